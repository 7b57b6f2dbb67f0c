import base64
import html
import re
from xml.etree import ElementTree

from hypothesis import example, given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from tests.report.decisions import decided
from tests.report.plans import trap_plan, triangle_plan
from uspr_core.domain.wording import printable
from uspr_core.report.markdown import escape, render_markdown

MARKDOWN = MarkdownIt("commonmark").enable(["table", "strikethrough"])


def test_the_artifact_has_the_verdict_the_warnings_and_the_changes():
    plan = decided(triangle_plan())
    text = render_markdown(plan)
    assert text.startswith("# Plan 7 for backbone\n")
    assert all(sentence in text for sentence in (plan.verdict, *plan.warnings))
    assert "- **Harmless.** " in text
    assert "| 1 | a-b | a | b | 10 | 30 | 80 Mbit/s |" in text


def test_the_picture_is_an_image_that_stands_alone_whatever_the_names():
    [encoded] = re.findall(r"\(data:image/svg\+xml;base64,(.*)\)", render_markdown(triangle_plan("<a>&\x00")))
    picture = ElementTree.fromstring(base64.b64decode(encoded))
    assert {"Before", "After", "80.00%", "20.00%", r"<a>&\x00"} <= {
        text.text for text in picture.findall(".//{*}text")
    }


def test_a_name_stays_in_its_cell():
    name = "x|<img src=y>\n# ![z](z)"
    page = MARKDOWN.render(render_markdown(triangle_plan(name, name=name)))
    assert f"<td>{html.escape(printable(name))}</td>" in page
    assert "<img src=y" not in page
    assert page.count("<h1>") == 1


def test_a_name_in_the_checklist_stays_text():
    text = render_markdown(decided(trap_plan("<b>*x*", safe_utilization=0.5)))
    assert "takes &lt;b&gt;*x*-d to 160.00%" in MARKDOWN.render(text)


@given(st.text("\\`*_[]()<>|~&#$@!:/.-;wa1 \n\r"))
@example("&amp; [a](b) <b> `c` **d**")
def test_escaped_text_renders_as_itself(text):
    assert MARKDOWN.renderInline(escape(f"a{text}a")) == html.escape(printable(f"a{text}a"))


def test_a_bare_address_does_not_become_a_link():
    assert escape("http://x www.x a@x") == r"http\://x www\.x a\@x"
