"""Real FRR routers, each in a network namespace of its own, joined by veth pairs."""

import json
import shutil
import signal
import subprocess
import tempfile
import time
import uuid
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

import networkx as nx

from tests.prerequisites import require
from uspr_core.domain.topology.areas import BACKBONE, LEVEL_1, LEVEL_2

DAEMONS = Path("/usr/lib/frr")
PROCESS = "core"
PATIENCE_S = 120
DEFAULT_ROUTE = "0.0.0.0/0"
UPLINK = "uplink"


class Segment(NamedTuple):
    """A circuit, or with more than two routers a shared LAN. Its interfaces all have one name.

    A circuit in both IS-IS levels is two of these with one interface.
    """

    interface: str
    metrics: dict[str, int]
    unnumbered: bool = False
    area: str | None = None
    """None is the backbone, or level 2."""

    @property
    def is_lan(self):
        return len(self.metrics) > 2


def run(*command):
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S, check=False)
    assert done.returncode == 0, f"{' '.join(map(str, command))}: {done.stdout}{done.stderr}"
    return done.stdout


def eventually(observe, expected):
    """Wait for routers to converge. On a timeout the assertion shows what still differs."""
    deadline = time.monotonic() + PATIENCE_S
    while (seen := observe()) != expected and time.monotonic() < deadline:
        time.sleep(0.2)
    assert seen == expected, f"expected {expected}, and the routers settled on {seen}"


class Lab:
    """`exits` advertise a default route, each at its cost. With a `vrf`, all interfaces are in that.

    `stubs` are OSPF areas. A loopback is in the backbone if its router is, and in every level of its router.
    """

    def __init__(self, protocol, segments, folder, overloaded=(), exits=None, vrf=None, stubs=()):
        core = LEVEL_2 if protocol.is_isis else BACKBONE
        self.segments = [segment._replace(area=segment.area or core) for segment in segments]
        self.cables = {segment.interface: segment for segment in segments}
        self.protocol, self.folder, self.stubs = protocol, folder, stubs
        self.overloaded, self.exits, self.vrf = overloaded, exits or {}, vrf
        self.in_vrf = f" vrf {vrf}" if vrf else ""
        self.routers = sorted({router for segment in segments for router in segment.metrics})
        self._prefix = f"uspr-{uuid.uuid4().hex[:8]}"

    def router_id(self, router):
        return f"192.0.2.{self._number(router)}"

    def address(self, segment, router):
        if segment.unnumbered:
            return self.router_id(router)
        return f"10.0.{list(self.cables).index(segment.interface) + 1}.{self._number(router)}"

    def inventory(self):
        yield "router,router_id,interface,address,neighbor,capacity"
        for segment in self.cables.values():
            for router in segment.metrics:
                neighbor = next(r for r in segment.metrics if r != router) if segment.unnumbered else ""
                address = "" if segment.unnumbered else self.address(segment, router)
                yield f"{router},{self.router_id(router)},{segment.interface},{address},{neighbor},1000"

    def vtysh(self, router, *arguments):
        home = self.folder / router
        return run("vtysh", "--vty_socket", home, "--config_dir", home, *arguments)

    def show(self, router, what):
        return self.vtysh(router, "-c", f"show {what}")

    def kernel_routes(self):
        """For each router and each other router's loopback or the default, the (interface, gateway) pairs."""
        owners = {self.router_id(router): router for router in self.routers} | {"default": DEFAULT_ROUTE}
        return {
            (router, owners[route["dst"]]): {
                (hop["dev"], hop.get("gateway")) for hop in route.get("nexthops", [route])
            }
            for router in self.routers
            for route in json.loads(self._ip(router, "-json", "route", "show"))
            if route["dst"] in owners
        }

    def start(self, cleanup):
        for router in self.routers:
            self._add_namespace(router, cleanup)
            self._ip(router, "address", "add", f"{self.router_id(router)}/32", "dev", "lo")
            self._ip(router, "link", "set", "lo", "up")
        for router in self.exits:
            self._ip(router, "link", "add", "name", UPLINK, "up", "type", "veth", "peer", "name", "internet")
            self._ip(router, "link", "set", "internet", "up")
            self._ip(router, "route", "add", "default", "dev", UPLINK)
        for segment in self.cables.values():
            self._wire(segment, cleanup)
        for router in self.routers:
            home = self.folder / router
            home.mkdir()
            shutil.chown(home, "frr", "frr")
            (home / "vtysh.conf").touch()
            if self.vrf:
                self._add_namespace(f"{router}-default", cleanup)
            self._start_daemon(router, "zebra", [], cleanup)
        self._await_sockets("zserv.api")
        daemon, configure = ("isisd", self._isis) if self.protocol.is_isis else ("ospfd", self._ospf)
        for router in self.routers:
            self._start_daemon(router, daemon, [] if self.vrf else configure(router), cleanup)
        self._await_sockets(f"{daemon}.vty")
        for router in self.routers if self.vrf else ():
            self._configure_vrf(router, daemon, configure(router))
        for segment in self.cables.values():
            for router in segment.metrics:
                self._ip(router, "link", "set", segment.interface, "up")

    def _configure_vrf(self, router, daemon, configuration):
        """A daemon puts every interface into the default VRF until zebra has told it of the others."""
        eventually(lambda: f"Client: {daemon.removesuffix('d')}" in self.show(router, "zebra client"), True)
        file = self.folder / router / "vrf.conf"
        file.write_text("\n".join([*configuration, ""]))
        self.vtysh(router, "-f", file)

    def _number(self, router):
        return self.routers.index(router) + 1

    def _namespace(self, name):
        return f"{self._prefix}-{name}"

    def _ip(self, name, *arguments):
        return run("ip", "-netns", self._namespace(name), *arguments)

    def _add_namespace(self, name, cleanup):
        run("ip", "netns", "add", self._namespace(name))
        cleanup.callback(run, "ip", "netns", "delete", self._namespace(name))

    def _wire(self, segment, cleanup):
        name = segment.interface

        def cable(router, far_end, port):
            peer = ("peer", "name", port, "netns", self._namespace(far_end))
            self._ip(router, "link", "add", "name", name, "type", "veth", *peer)

        if segment.is_lan:
            self._add_namespace(name, cleanup)
            self._ip(name, "link", "add", "name", "switch", "up", "type", "bridge")
            for router in segment.metrics:
                cable(router, name, f"to-{router}")
                self._ip(name, "link", "set", f"to-{router}", "master", "switch", "up")
        else:
            cable(*segment.metrics, name)
        for router in segment.metrics:
            prefix = f"{self.address(segment, router)}/{32 if segment.unnumbered else 24}"
            self._ip(router, "address", "add", prefix, "dev", name)

    def _start_daemon(self, router, daemon, configuration, cleanup):
        home = self.folder / router
        (home / f"{daemon}.conf").write_text("\n".join([f"hostname {router}", *configuration, ""]))
        command = [
            *(*self._entering(router), DAEMONS / daemon, "--vty_port", "0"),
            *(["--vrfwnetns"] if self.vrf and daemon == "zebra" else []),
            *("--vty_socket", home, "--socket", home / "zserv.api", "--pid_file", home / f"{daemon}.pid"),
            *("--config_file", home / f"{daemon}.conf"),
        ]
        cleanup.callback(_stop, subprocess.Popen(command))

    def _entering(self, router):
        """The command that starts a program on the router.

        Not every kernel has VRF devices, so a VRF is a namespace. FRR takes each one in /run/netns for a VRF,
        and therefore gets a private /run/netns with only the router's own.
        """
        if not self.vrf:
            return "ip", "netns", "exec", self._namespace(router)
        vrfs = self.folder / router / "vrfs"
        vrfs.mkdir(exist_ok=True)
        (vrfs / self.vrf).touch()
        script = 'mount --bind "$1" "$2"; mount --rbind "${2%/*}" /run/netns; shift 2; exec "$@"'
        mounts = f"/run/netns/{self._namespace(router)}", vrfs / self.vrf
        return "ip", "netns", "exec", self._namespace(f"{router}-default"), "sh", "-ec", script, "sh", *mounts

    def _await_sockets(self, name):
        eventually(lambda: [r for r in self.routers if not (self.folder / r / name).exists()], [])

    def _interfaces(self, router):
        return [segment for segment in self.segments if router in segment.metrics]

    def areas(self, router):
        return sorted({segment.area for segment in self._interfaces(router)})

    def _ospf(self, router):
        yield from (f"interface lo{self.in_vrf}", f" ip ospf area {self.areas(router)[0]}")
        for segment in self._interfaces(router):
            yield f"interface {segment.interface}{self.in_vrf}"
            yield f" ip ospf network {'broadcast' if segment.is_lan else 'point-to-point'}"
            yield from (" ip ospf hello-interval 1", " ip ospf dead-interval 6")
            yield f" ip ospf area {segment.area}"
            yield from (" ip ospf retransmit-interval 1", f" ip ospf cost {segment.metrics[router]}")
        yield from (f"router ospf{self.in_vrf}", f" ospf router-id {self.router_id(router)}")
        yield " ospf abr-type standard"
        yield from (f" area {area} stub" for area in self.areas(router) if area in self.stubs)
        if router in self.exits:
            yield f" default-information originate always metric {self.exits[router]} metric-type 1"
        yield from (
            " timers throttle spf 10 20 100",
            " timers throttle lsa all 0",
            " timers lsa min-arrival 0",
        )

    def _isis(self, router):
        # The timers come before the address, or the first full LSP waits for the default 30 seconds.
        yield from (
            f"router isis {PROCESS}{self.in_vrf}",
            " lsp-gen-interval 1",
            " spf-interval 1",
            f" is-type {_levels(self.areas(router))}",
        )
        yield f" metric-style {'narrow' if self.protocol == 'isis-narrow' else 'wide'}"
        yield f" net 49.{self._isis_area(router):04}.0000.0000.{self._number(router):04}.00"
        if router in self.overloaded:
            yield " set-overload-bit"
        if router in self.exits:
            yield f" default-information originate ipv4 level-2 always metric {self.exits[router]}"
        yield from (f"interface lo{self.in_vrf}", f" ip router isis {PROCESS}", " isis passive")
        for segment in self._interfaces(router):
            yield from (f"interface {segment.interface}{self.in_vrf}", f" ip router isis {PROCESS}")
            yield from () if segment.is_lan else (" isis network point-to-point",)
            yield from (" isis hello-interval 1", " isis hello-multiplier 10", " isis csnp-interval 1")
            levels = [one.area for one in self.segments if one.interface == segment.interface]
            yield f" isis circuit-type {_levels(levels)}"
            yield f" isis metric {segment.area} {segment.metrics[router]}"

    def _isis_area(self, router):
        """Routers that level 1 joins have one area address."""
        graph = nx.empty_graph(self.routers)
        for segment in self.segments:
            if segment.area == LEVEL_1:
                nx.add_path(graph, segment.metrics)
        return self._number(min(nx.node_connected_component(graph, router)))


def _levels(areas):
    return "level-1-2" if areas[1:] else {LEVEL_1: "level-1", LEVEL_2: "level-2-only"}[areas[0]]


def _stop(process):
    process.terminate()
    try:
        process.wait(timeout=10)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


def _may_add_namespaces():
    name = f"uspr-{uuid.uuid4().hex[:8]}"
    return all(
        subprocess.run(["ip", "netns", verb, name], capture_output=True, check=False).returncode == 0
        for verb in ("add", "delete")
    )


@contextmanager
def running_lab(protocol, segments, **features):
    """Whatever happens inside, every daemon, namespace and file is gone afterwards."""
    installed = (DAEMONS / "zebra").exists() and shutil.which("vtysh") and shutil.which("ip")
    require(installed, "FRR or iproute2 is not installed")
    require(_may_add_namespaces(), "no privilege to add network namespaces")
    with ExitStack() as cleanup:
        # A CI job that is cancelled gets SIGTERM, which would otherwise skip the clean-up.
        previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
        cleanup.callback(signal.signal, signal.SIGTERM, previous)
        # The daemons drop to the user frr, who cannot enter pytest's own temporary folders.
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="uspr-lab-")))
        folder.chmod(0o755)
        lab = Lab(protocol, segments, folder, **features)
        lab.start(cleanup)
        yield lab
