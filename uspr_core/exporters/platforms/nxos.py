"""Cisco NX-OS: the commands of IOS, always with wide metrics, and with no keyword that removes a link."""

from dataclasses import replace

from uspr_core.domain.protocol import Protocol
from uspr_core.exporters.platforms.ios import IOS

NXOS = replace(IOS, title="Cisco NX-OS", max_metric=Protocol.ISIS.max_weight, wide_metrics=None)
