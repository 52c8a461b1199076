"""Adds `--switch banyan` and `--controller banyan` to `mn --custom THIS_FILE`."""


def _banyan():
    # mn gives a custom file no __file__, and takes over every name at its top level.
    import os
    import sys

    this_file = os.path.realpath(_banyan.__code__.co_filename)
    sys.path.insert(0, os.path.dirname(this_file))
    # mn runs as root, whose cache files the package's owner could not remove.
    sys.dont_write_bytecode = True
    import banyan_mininet

    return banyan_mininet


switches = {"banyan": _banyan().BanyanSwitch}
controllers = {"banyan": _banyan().BanyanController}
