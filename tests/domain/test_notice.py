"""Each file in `wordings/` holds stored notices of one topic, one to a line, with the sentence of each.

After a change of wording, `python -m tests.domain.test_notice` writes the sentences anew.
"""

import json
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules

import pytest
from pydantic import ValidationError

from uspr_core.domain import catalogue
from uspr_core.domain.catalogue import stored
from uspr_core.domain.notice import Notice, Severity, Wording

GOLDEN = Path(__file__).parent / "wordings"
TOPICS = [module.name for module in iter_modules(catalogue.__path__)]


def examples(topic):
    path = GOLDEN / f"{topic}.jsonl"
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


def worded(example):
    notice = Notice(code=example["code"], severity=Severity.NOTE, data=example["data"])
    return example | {"sentence": notice.sentence}


@pytest.mark.parametrize("topic", TOPICS)
def test_every_wording_has_a_stored_example_that_reads_as_recorded(topic):
    module = import_module(f"{catalogue.__name__}.{topic}")
    codes = {f"{topic}.{name}" for name, value in vars(module).items() if isinstance(value, Wording)}
    assert {example["code"] for example in examples(topic)} == codes
    assert [worded(example) for example in examples(topic)] == examples(topic)


def test_no_topic_with_stored_notices_has_gone():
    assert {path.stem for path in GOLDEN.iterdir()} <= set(TOPICS)


def test_a_notice_is_the_same_after_it_was_stored():
    notice = stored.text("Late.").about("file", "a.csv", 3).with_severity(Severity.STOPS_ALL_RUNS)
    again = Notice.model_validate_json(notice.model_dump_json())
    assert {again} == {notice}
    assert again.is_a(stored.text)
    assert (again.sentence, str(again)) == ("Late.", "a.csv, line 3: Late.")


def test_wrong_data_is_refused_when_the_notice_is_made():
    with pytest.raises(TypeError):
        stored.text(txet="Late.")
    with pytest.raises(ValidationError):
        stored.text(3)


if __name__ == "__main__":
    for path in GOLDEN.iterdir():
        lines = [json.dumps(worded(example), ensure_ascii=False) for example in examples(path.stem)]
        path.write_text("".join(f"{line}\n" for line in lines))
