"""Router platforms, under the many spellings that inventories give them."""

import re
from functools import lru_cache

from uspr_core.domain.topology.network import Network, Router

DEFAULT_MAX_PATHS = {"junos": 1, "sros": 1, "ios": 4, "iosxe": 4, "iosxr": 8, "nxos": 8, "eos": 16, "frr": 16}
"""How many equal-cost next hops a platform uses unless it is configured otherwise. Where that depends on
the model, the release or the protocol, the number is a low one."""

ONE_METRIC_FOR_BOTH_LEVELS = ("eos",)
"""The platforms on which one command sets an interface's metric in both IS-IS levels."""

_VENDOR = r"^(alcatel|arista|cisco|huawei|juniper(networks)?|nokia)(?=.)"
_TRANSPORT = r"(?<=.)(eapi|netconf|nxapi|serial|ssh|telnet)$"
_OTHER_NAMES = {
    "xe": "iosxe",
    "xr": "iosxr",
    "nexus": "nxos",
    "juniper": "junos",
    "junosevolved": "junos",
    "arista": "eos",
    "timos": "sros",
    "huawei": "vrp",
    "vrpv8": "vrp",
    "frrouting": "frr",
    "bird2": "bird",
}


@lru_cache
def platform_name(spelling: str | None) -> str:
    """Reduce a platform as Ansible, NAPALM, Netmiko or NetBox spell it to uspr's name for it.

    `IOS-XR`, `cisco_xr`, `iosxr_netconf` and `cisco.iosxr.iosxr` all give `iosxr`. The result for an unknown
    platform is no name of uspr's.
    """
    name = (spelling or "").strip().lower()
    if in_collection := re.fullmatch(r"(\w+)\.(\w+)\.(\w+)", name):
        # Ansible's names are NAMESPACE.COLLECTION.PLUGIN. Nokia's plugins are named after their CLI.
        name = (
            "vrp"
            if name == "community.network.ce"
            else in_collection[2 if in_collection[1] == "nokia" else 3]
        )
    name = re.sub(_VENDOR, "", re.sub(_TRANSPORT, "", re.sub(r"[\s_:-]", "", name)))
    return _OTHER_NAMES.get(name, name)


def likely_platform(router: Router, network: Network) -> str:
    """The name of the router's own platform, or else of the one that printed the dump."""
    return platform_name(router.platform or network.dump_platform)


def platforms_of(network: Network) -> set[str]:
    """The names of the routers' platforms. The empty name stands for routers that declare none."""
    return {platform_name(router.platform) for router in network.routers if not router.is_lan}
