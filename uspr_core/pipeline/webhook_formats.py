"""The body of a notice, for a program or for a chat tool. In each, users' text stays text."""

import html
import json
import re
from collections.abc import Callable
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from uspr_core.domain.errors import InputError
from uspr_core.domain.wording import printable

PLAN_WAITING = "plan_waiting"

LONGEST_TEXT = 4000
SHORTEST_WARNING = 80
LINK_LABEL = "Open in uspr"
WORD_JOINER = "\u2060"

_ACTIVE = re.compile(r":(?=//)|www(?=\.)|\{(?=\{)", re.IGNORECASE)
"""The start of a bare address, which clients make a link, or of an Adaptive Card's `{{DATE()}}`."""

Body = dict[str, Any]


class Message(NamedTuple):
    event: str
    network: str
    headline: str
    warnings: tuple[str, ...] = ()
    plan: str | None = None
    url: str | None = None

    def text(self, room: int) -> str:
        """The headline and a line for each warning. Each has its share, so a long one crowds out no other."""
        share = max(SHORTEST_WARNING, (room - len(self.headline)) // (len(self.warnings) or 1) - 1)
        return _clipped("\n".join([self.headline, *(_clipped(one, share) for one in self.warnings)]), room)

    def lines(self, room: int) -> list[str]:
        """That text with control characters spelt out, and without empty lines."""
        return [printable(line) for line in self.text(room).split("\n") if line.strip()]


def _json(message: Message, room: int) -> Body:
    text = (
        f"{message.text(room - len(message.url) - 1)}\n{message.url}" if message.url else message.text(room)
    )
    fields = {name: value for name, value in (("plan", message.plan), ("url", message.url)) if value}
    # Chat tools read <...> in the text as a link or as a mention of everybody.
    return {"text": _escaped(text), "event": message.event, "network": message.network, **fields}


def _slack(message: Message, room: int) -> Body:
    """Block Kit. `plain_text` has no markup, and the outer `text` is only for notifications."""
    lines = [_inert(line) for line in message.lines(room)]
    texts = [{"type": "plain_text", "text": _escaped("\n".join(lines)), "emoji": False}]
    texts += [{"type": "mrkdwn", "text": f"<{message.url}|{LINK_LABEL}>"}] if message.url else []
    blocks = [{"type": "section", "text": text} for text in texts]
    return {"text": _escaped(_preview(lines)), "mrkdwn": False, "blocks": blocks}


def _mattermost(message: Message, room: int) -> Body:
    """Markdown, with each line as a code span: a mention counts even after a backslash, but not in code."""
    blocks = []
    for line in message.lines(room):
        ticks = "`" * (1 + max(map(len, re.findall("`+", line)), default=0))
        # The server rewrites Slack's <!channel> and <address|label> before it looks for code.
        shown = line.replace("<", "\N{FULLWIDTH LESS-THAN SIGN}")
        blocks.append(f"{ticks} {shown} {ticks}")
    return {"text": "\n\n".join(blocks + ([f"[{LINK_LABEL}]({message.url})"] if message.url else []))}


def _teams(message: Message, room: int) -> Body:
    """An Adaptive Card for a Workflows webhook. A TextRun has no Markdown, and a mention needs an entity."""
    runs = ({"type": "TextRun", "text": _inert(line)} for line in message.lines(room))
    card = {
        "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
        "type": "AdaptiveCard",
        "version": "1.2",
        "body": [{"type": "RichTextBlock", "inlines": [run]} for run in runs],
        "actions": [{"type": "Action.OpenUrl", "title": LINK_LABEL, "url": message.url}]
        if message.url
        else [],
    }
    attachment = {
        "contentType": "application/vnd.microsoft.card.adaptive",
        "contentUrl": None,
        "content": card,
    }
    return {"type": "message", "attachments": [attachment]}


def _google_chat(message: Message, room: int) -> Body:
    """A card, whose text is HTML. A text message has markup and <users/all>, and no way to escape them."""
    lines = [_inert(line) for line in message.lines(room)]
    widgets: list[Body] = [{"textParagraph": {"text": "<br>".join(map(_escaped, lines))}}]
    if message.url:
        button = {"text": LINK_LABEL, "onClick": {"openLink": {"url": message.url}}}
        widgets.append({"buttonList": {"buttons": [button]}})
    card = {"cardId": message.event, "card": {"sections": [{"widgets": widgets}]}}
    return {"fallbackText": _escaped(_preview(lines)), "cardsV2": [card]}


class WebhookFormat(NamedTuple):
    body: Callable[[Message, int], Body]
    most_bytes: int | None = None
    """Of the whole body, which is ASCII."""

    def encoded(self, message: Message) -> bytes:
        """The body, with as much of the text as fits. Escaping can make one character many bytes."""
        room = LONGEST_TEXT
        while True:
            body = json.dumps(self.body(message, room)).encode()
            if self.most_bytes is None or len(body) <= self.most_bytes or room <= SHORTEST_WARNING:
                return body
            room = room * 9 // 10


FORMATS = {
    "json": WebhookFormat(_json),
    "slack": WebhookFormat(_slack, 3000),  # A section has at most so many characters.
    "mattermost": WebhookFormat(_mattermost, 16_383),  # A longer post is split, even inside code.
    "teams": WebhookFormat(_teams, 14_000),  # 28 KB, in UTF-16.
    "google-chat": WebhookFormat(_google_chat, 32_000),
}
FORMATS_BY_DOMAIN = {
    "hooks.slack.com": "slack",
    "chat.googleapis.com": "google-chat",
    "logic.azure.com": "teams",
    "api.powerplatform.com": "teams",
    "webhook.office.com": "teams",
}


def format_of_address(url: str) -> str:
    """The name of the format that the address's owner expects, as far as its domain tells."""
    try:
        host = f".{urlsplit(url).hostname}"
    except ValueError:
        return "json"
    return next((name for domain, name in FORMATS_BY_DOMAIN.items() if host.endswith(f".{domain}")), "json")


def webhook_format(name: str) -> WebhookFormat:
    if found := FORMATS.get(re.sub("[_ ]", "-", name.lower())):
        return found
    raise InputError.of(f"USPR_WEBHOOK_FORMAT cannot be {name!r}", f"Choose among {', '.join(FORMATS)}")


def _clipped(text: str, length: int) -> str:
    return text if len(text) <= length else f"{text[: length - 1]}…"


def _preview(lines: list[str]) -> str:
    return _clipped(lines[0], SHORTEST_WARNING)


def _escaped(text: str) -> str:
    return html.escape(text, quote=False)


def _inert(text: str) -> str:
    return _ACTIVE.sub(rf"\g<0>{WORD_JOINER}", text)
