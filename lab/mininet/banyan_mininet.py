"""Banyan's switch and controller as Mininet nodes, for `mn` and for Python scripts."""

import atexit
import contextlib
import json
import os
import re
import shlex
import socket
import subprocess
import tempfile
import time
from pathlib import Path

from banyan_command import banyan_command
from mininet.log import warn
from mininet.node import Controller, Switch

# Leaves room for the tags that a bypass adds to a full-size frame.
TRUNK_MTU = 1600
# Where `ovs-ofctl dump-flows s1` looks for a switch called s1.
OVS_SOCKETS = Path(os.environ.get("OVS_RUNDIR", "/var/run/openvswitch"))
START_TIMEOUT_SECONDS = 60
STOP_TIMEOUT_SECONDS = 5
PROTOCOLS = ("OpenFlow10", "OpenFlow13")


def spoken_protocols(name, protocols):
    """Those that Banyan speaks, of the versions that Mininet's `protocols` parameter allows."""
    named = re.findall(r"openflow\d+", str(protocols).lower())
    spoken = [protocol for protocol in PROTOCOLS if not protocols or protocol.lower() in named]
    if not spoken:
        raise SystemExit(f"banyan: {name} cannot speak {protocols}: use {' or '.join(PROTOCOLS)}")
    return spoken


class Daemon:
    """A `banyan` command running on a node, with its log in /tmp/NAME.log as Mininet's have."""

    def __init__(self, node, arguments, variables=()):
        self.name = node.name
        self.log = Path(tempfile.gettempdir(), f"{node.name}.log")
        self.log.unlink(missing_ok=True)
        # It must not outlive a Mininet that crashes.
        command = ["setpriv", "--pdeathsig", "TERM", "env", *variables]
        command += [*banyan_command(), *arguments]
        with self.log.open("x") as log:
            self.process = node.popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)

    def check_running(self):
        if self.process.poll() is not None:
            # Mininet's clean-up deletes the log, so its last line is quoted.
            lines = self.log.read_text().splitlines() or ["it wrote nothing"]
            raise RuntimeError(f"{self.name} has exited: {lines[-1]}")

    def wait_until(self, is_ready):
        deadline = time.monotonic() + START_TIMEOUT_SECONDS
        while not is_ready():
            self.check_running()
            if time.monotonic() > deadline:
                raise RuntimeError(f"{self.name} did not start in {START_TIMEOUT_SECONDS} s")
            time.sleep(0.05)

    def stop(self):
        self.process.terminate()
        try:
            self.process.wait(STOP_TIMEOUT_SECONDS)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()


class BanyanSwitch(Switch):
    """One `banyan switch` process. `opts` holds any further flags for it."""

    def __init__(self, name, failMode="secure", protocols=None, batch=False, **params):
        spoken_protocols(name, protocols)
        super().__init__(name, **params)
        self.failMode = failMode
        self.protocols = protocols
        self.batch = batch
        self.daemon = None
        self.folder = None
        self.has_controllers = False
        self.has_local_device = False

    @property
    def socket_path(self):
        return Path(self.folder.name, "control.sock")

    @property
    def tools_path(self):
        """Unlike the socket for `banyan ctl`, this one keeps to `protocols`."""
        return Path(self.folder.name, "tools.sock")

    @property
    def ovs_alias(self):
        return OVS_SOCKETS / f"{self.name}.mgmt"

    def start(self, controllers):
        self.end_process()
        self.folder = tempfile.TemporaryDirectory(prefix=f"banyan-{self.name}-")
        self.has_controllers = bool(controllers)
        flags = ["--dpid", f"0x{self.dpid}", "--fail-mode", self.failMode]
        flags += ["--listen", f"punix:{self.tools_path}"]
        flags += ["--ctl-listen", f"punix:{self.socket_path}"]
        if self.protocols:
            flags += ["--protocols", ",".join(spoken_protocols(self.name, self.protocols))]
        if self.listenPort:
            if self.inNamespace:
                self.cmd("ip link set dev lo up")
            flags += ["--listen", f"ptcp:{self.listenPort}:127.0.0.1"]
        for controller in controllers:
            flags += ["--controller", f"{controller.protocol}:{controller.IP()}:{controller.port}"]
        for intf in self.intfList():
            if self.ports[intf] and not intf.IP():
                self.prepare(intf)
                flags += ["--port", f"{self.ports[intf]}={intf}"]
        if "local=" not in self.opts.lower() and self.add_local_device():
            flags += ["--port", f"local=tap:{self.name}"]
        self.daemon = Daemon(self, ["switch", *flags, *shlex.split(self.opts)])
        atexit.register(self.end_process)
        self.add_ovs_alias()
        if not self.batch:
            self.finish_starting()

    def add_local_device(self):
        """Makes the TAP for LOCAL, which like Open vSwitch's device has the switch's name."""
        # A crashed run may have left one. One that is in use stays.
        self.remove_local_device()
        _, error, code = self.pexec(["ip", "tuntap", "add", "dev", self.name, "mode", "tap"])
        self.has_local_device = code == 0
        if self.has_local_device:
            self.cmd(f"echo 1 > /proc/sys/net/ipv6/conf/{self.name}/disable_ipv6")
        else:
            warn(f"*** {self.name} has no device for its LOCAL port: {error.strip()}\n")
        return self.has_local_device

    def remove_local_device(self):
        command = ["ip", "tuntap", "del", "dev", self.name, "mode", "tap"]
        if not self.inNamespace:
            # At exit, the node's shell may be gone already.
            subprocess.run(command, capture_output=True, check=False)
        elif self.shell:
            self.pexec(command)

    def finish_starting(self):
        self.wait_until_listening()
        self.batch = False
        if self.has_local_device:
            # The switch has brought it up. It was kept silent so far, and now waits for its user.
            ipv6 = "/proc/sys/net/ipv6/conf"
            self.cmd(f"ip link set dev {self.name} down")
            self.cmd(f"cat {ipv6}/default/disable_ipv6 > {ipv6}/{self.name}/disable_ipv6")

    def add_ovs_alias(self):
        with contextlib.suppress(OSError):
            # A dangling link is what a crashed run leaves. Anything else is not ours.
            if not self.ovs_alias.exists():
                self.ovs_alias.unlink(missing_ok=True)
                self.ovs_alias.symlink_to(self.tools_path)

    @classmethod
    def batchStartup(cls, switches):
        """Mininet calls this once it has started them all, so they start side by side."""
        for switch in switches:
            if switch.batch and switch.daemon:
                switch.finish_starting()
        return switches

    def wait_until_listening(self):
        self.daemon.wait_until(self.socket_path.exists)

    def prepare(self, intf):
        # Otherwise the kernel solicits routers from the switch's own ports, like a host.
        self.cmd(f"echo 1 > /proc/sys/net/ipv6/conf/{intf}/disable_ipv6")
        ends = [intf.link.intf1, intf.link.intf2] if intf.link else []
        if ends and all(isinstance(end.node, Switch) for end in ends):
            for end in ends:
                [link] = json.loads(end.cmd(f"ip -json link show dev {end} | cat"))
                end.cmd(f"ip link set dev {end} mtu {max(link['mtu'], TRUNK_MTU)}")
        self.cmd(f"ip link set dev {intf} up")

    def end_process(self):
        if not self.daemon:
            return
        self.daemon.stop()
        self.daemon = None
        if os.path.realpath(self.ovs_alias) == os.path.realpath(self.tools_path):
            self.ovs_alias.unlink()
        self.folder.cleanup()
        if self.has_local_device:
            self.remove_local_device()

    def stop(self, deleteIntfs=True):
        self.end_process()
        super().stop(deleteIntfs)

    def ctl(self, *args):
        """Runs `banyan ctl`. Like ovs-ofctl's, the arguments pass through the switch's shell."""
        if not self.daemon:
            return f"{self.name} is stopped\n"
        self.wait_until_listening()
        target = shlex.quote(f"unix:{self.socket_path}")
        return self.cmd(shlex.join(banyan_command()), "ctl", *args[:1], target, *args[1:])

    dpctl = ctl

    def connected(self):
        if not self.daemon:
            return False
        self.wait_until_listening()
        self.daemon.check_running()
        if self.failMode == "standalone" or not self.has_controllers:
            return True
        command = [*banyan_command(), "ctl", "controllers", f"unix:{self.socket_path}", "--json"]
        reply = subprocess.run(command, capture_output=True, check=False)
        return reply.returncode == 0 and any(c["connected"] for c in json.loads(reply.stdout))

    def attach(self, intf):
        intf = self.intf(str(intf))
        self.prepare(intf)
        self.ctl("add-port", f"{self.ports[intf]}={intf}")

    def detach(self, intf):
        self.ctl("del-port", str(self.ports[self.intf(str(intf))]))


class BanyanController(Controller):
    """One `banyan controller` process. `opts` holds any further flags for it."""

    def __init__(self, name, app=None, http=None, opts="", **params):
        self.flags = shlex.split(opts)
        self.flags += ["--app", app] if app else []
        self.flags += ["--http", str(http)] if http else ["--no-http"]
        # What it stores outlasts a restart, and is no other network's.
        self.state_home = tempfile.TemporaryDirectory(prefix="banyan-")
        self.daemon = None
        super().__init__(name, **params)

    def is_listening(self):
        with socket.socket() as probe:
            return probe.connect_ex((self.ip, self.port)) == 0

    def checkListening(self):
        if self.is_listening():
            raise RuntimeError(
                f"port {self.port} is in use: stop that controller, or choose --controller remote"
            )

    def start(self):
        # With --innamespace the switches come in over a control network, not over loopback.
        host = "0.0.0.0" if self.intfs else self.ip
        address = f"p{self.protocol}:{self.port}:{host}"
        arguments = ["controller", "--listen", address, *self.flags]
        self.daemon = Daemon(self, arguments, [f"XDG_STATE_HOME={self.state_home.name}"])
        self.daemon.wait_until(self.is_listening)

    def stop(self, *_args, **_kwargs):
        if self.daemon:
            self.daemon.stop()
            self.daemon = None

    @classmethod
    def isAvailable(cls):
        return True
