from mininet.topo import Topo


class Triangle(Topo):
    """Three switches in a loop, with a host on each of the first two."""

    def build(self):
        s1, s2, s3 = (self.addSwitch(name) for name in ("s1", "s2", "s3"))
        self.addLink(self.addHost("h1"), s1)
        self.addLink(self.addHost("h2"), s2)
        for ends in ((s1, s2), (s2, s3), (s3, s1)):
            self.addLink(*ends)


topos = {"triangle": Triangle}
