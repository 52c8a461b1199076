"""What a script gets when it runs Open vSwitch's commands: `python3 THIS_FILE COMMAND ARGS...`."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from banyan_command import banyan_command

FOLDER_VARIABLE = "BANYAN_COMMANDS"
NOTICE = re.compile(r"^banyan: ovs-\w+ does not work with Banyan: [^\r\n]*", re.MULTILINE)

# The first pattern that a command line matches gives its alternative.
ALTERNATIVES = [
    (r"protocols", "pass protocols='OpenFlow13' to addSwitch; without it both 1.0 and 1.3 are on"),
    (r"fail.mode", "pass failMode='standalone' or 'secure' to addSwitch"),
    (r"datapath.id", "pass dpid= to addSwitch"),
    (r"stp", "use a controller that handles loops, such as `banyan controller`"),
    (r"qos|queue", "use `banyan ctl set-queue SWITCH PORT QUEUE max-rate=RATE`"),
    (r"mirror", "output to the watching port in your flows, or use `banyan ctl capture`"),
    (r"controller", "use `banyan ctl` with controllers, add-controller or del-controller"),
    (r"(add|del)-port", "use `banyan ctl` with add-port or del-port"),
    (r"trace", "use `banyan ctl trace SWITCH PACKET`"),
    (r"", "use `banyan ctl`, such as `banyan ctl show SWITCH`"),
]

# What ovs-ofctl prints when a flow needs more than plain OpenFlow 1.0, or a Nicira action.
NEEDS_MORE = re.compile(rb"usable flow formats|BAD_VENDOR|BAD_EXPERIMENTER|OFPBRC_EPERM")
RULE_COMMAND = re.compile(r"(add|mod|del|dump|replace|diff)-(flow|group)s?|dump-(aggregate|group-stats)")


def installed(name):
    """The machine's own command of that name, if it has one."""
    folders = [folder for folder in os.get_exec_path() if folder != os.environ.get(FOLDER_VARIABLE)]
    return shutil.which(name, path=os.pathsep.join(folders))


def become(*words):
    os.execv(words[0], words)


def refuse(name, args):
    # Mininet's clean-up asks for bridges to delete, and there are none.
    if args == ["--timeout=1", "list-br"]:
        return
    cure = next(cure for pattern, cure in ALTERNATIVES if re.search(pattern, " ".join(args).lower()))
    sys.exit(f"banyan: {name} does not work with Banyan: {cure}")


def ofctl(_name, args):
    """ovs-ofctl itself, or `banyan ctl` where that is missing or needs Nicira's extensions."""
    real = installed("ovs-ofctl")
    if real and ("-" in args or not any(map(RULE_COMMAND.fullmatch, args))):
        become(real, *args)
    if real:
        # ovs-ofctl prints differently to a terminal, and its errors then go to standard error.
        stdout = None if sys.stdout.isatty() and "dump-flows" in args else subprocess.PIPE
        done = subprocess.run([real, *args], stdout=stdout, stderr=subprocess.PIPE, check=False)
        if not NEEDS_MORE.search(done.stderr + (done.stdout or b"")):
            sys.stdout.buffer.write(done.stdout or b"")
            sys.stderr.buffer.write(done.stderr)
            sys.exit(done.returncode)
    become(*banyan_command(), "ctl", *args)


def controller(_name, args):
    """A learning switch, for Mininet's default controller classes. They give `[-v] ptcp:PORT`."""
    real = installed("ovs-testcontroller")
    if real:
        become(real, *args)
    addresses = [f"--listen={word}" for word in args if word.startswith("ptcp:")]
    flags = ["--app", "simple-switch", "--no-http", "--no-state-dir", *addresses]
    become(*banyan_command(), "controller", *flags)


def sudo(_name, args):
    """sudo would reset PATH, and so lose the commands here. The script is root already."""
    if args and args[0] in COMMANDS:
        os.execvp(args[0], args)
    become(installed("sudo") or shutil.which("env"), *args)


def banyan(_name, args):
    become(*banyan_command(), *args)


COMMANDS = {
    "ovs-vsctl": refuse,
    "ovs-appctl": refuse,
    "ovs-dpctl": refuse,
    "ovs-ofctl": ofctl,
    "controller": controller,
    "ovs-controller": controller,
    "sudo": sudo,
    "banyan": banyan,
}


def install(folder):
    """Puts the commands into `folder`, and that first on PATH."""
    for name, command in COMMANDS.items():
        if command is controller and installed(name):
            continue
        words = shlex.join([sys.executable, "-B", str(Path(__file__).resolve()), name])
        path = Path(folder, name)
        path.write_text(f'#!/bin/sh\nexec {words} "$@"\n')
        path.chmod(0o755)
    os.environ[FOLDER_VARIABLE] = folder
    os.environ["PATH"] = os.pathsep.join([folder, *os.get_exec_path()])


if __name__ == "__main__":
    COMMANDS[sys.argv[1]](sys.argv[1], sys.argv[2:])
