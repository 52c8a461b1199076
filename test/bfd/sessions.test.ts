import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { PortConfig } from "../../src/openflow/constants.js";
import { BFD_FRAME_BYTES, writeBfd } from "../../src/packet/bfd.js";
import { writeIpv4Checksum } from "../../src/packet/checksum.js";
import { Frame } from "../../src/packet/frame.js";
import { buildLldp } from "../../src/packet/lldp.js";
import { BACKUP, DATA, HOST, isBfd, LINK, pair } from "./rig.js";

const never = () => false;
const failures = {
  silent: ({ a, b }) => (a.passes = b.passes = never),
  "one-way, downstream": ({ a }) => (a.passes = never),
  "one-way, upstream": ({ b }) => (b.passes = never),
  frozen: ({ b }) => b.freeze(),
};
const mend = ({ a, b }) => (a.passes = b.passes = () => true);
const configure = (end, config) =>
  end.backend.portMod({ portNo: LINK, mac: LINK, config, mask: 0x65, advertise: 0 });

describe("detection", () => {
  test.each(Object.keys(failures))("%s: under 50 frames are lost, whenever it fails", (kind) => {
    const whenever = [fc.nat(400), fc.nat(120)] as const;
    const holds = fc.property(...whenever, (idle, busy) => {
      const rig = pair();
      rig.clock.advance(idle);
      rig.stream(busy);
      failures[kind](rig);
      rig.stream(200);
      expect(rig.a.reports).toEqual([false]);
      expect(200 - rig.a.sent[BACKUP]).toBeLessThanOrEqual(busy > 20 ? 40 : 50);
    });
    fc.assert(holds, {
      seed: 1,
      numRuns: 60,
      examples: [
        [0, 0],
        [210, 0],
      ],
    });
  });

  test.each(["silent", "one-way, downstream", "one-way, upstream"])(
    "%s: both ends stay dead until the link is mended",
    (kind) => {
      const rig = pair();
      const { a, b, stream } = rig;
      stream(100);
      failures[kind](rig);
      stream(45);
      expect([a.live, b.live]).toEqual([false, false]);
      stream(10_000, { gap: 10 });
      mend(rig);
      stream(1000);
      expect([a.reports, b.reports]).toEqual([
        [false, true],
        [false, true],
      ]);
      expect(a.session).toMatchObject({ state: "up", failures: 1, detectionTime: 30 });
    },
  );

  test.each([60, 100, 500, 1900])("under a frame every %i ms, it takes under 50 ms", (gap) => {
    const holds = fc.property(
      fc.constantFrom(...Object.keys(failures)),
      fc.nat(gap),
      (kind, at) => {
        const rig = pair();
        rig.clock.every(gap, () => rig.a.ports[HOST].inject(DATA));
        rig.clock.advance(3 * gap + at);
        failures[kind](rig);
        rig.clock.advance(49);
        expect(rig.a.reports).toEqual([false]);
      },
    );
    fc.assert(holds, { seed: 1, numRuns: 20 });
  });

  test.each(Object.keys(failures))("%s: one frame on an idle link finds it in 50 ms", (kind) => {
    const rig = pair();
    failures[kind](rig);
    rig.stream(49, { gap: 49 });
    expect(rig.a.reports).toEqual([false]);
  });

  test("an idle link's failure is found within 1.5 s", () => {
    const rig = pair();
    failures.silent(rig);
    rig.clock.advance(1510);
    expect([rig.a.live, rig.b.live]).toEqual([false, false]);
    expect(rig.a.session.diagnostic).toBe("detectionTimeExpired");
  });

  test("frames from the kernel of another make's stopped switch keep the port live for 3 s at most", () => {
    const { a, b, clock } = pair();
    // A Banyan is known by the id in its packets' IP header.
    b.passes = (data) => {
      const other = Buffer.from(data).fill(0, 18, 20);
      writeIpv4Checksum(other, 14);
      a.ports[LINK].inject(other);
      return false;
    };
    clock.advance(1000);
    b.freeze();
    clock.every(1, () => a.ports[LINK].inject(DATA));
    clock.advance(3000);
    expect(a.reports).toEqual([false]);
  });
});

describe("no false alarm", () => {
  test("a session that never came up leaves the port live", () => {
    const { a, b, stream } = pair({ setting: null });
    a.set({});
    stream(10_000, { gap: 5 });
    expect([a.live, a.reports, a.session.state]).toEqual([true, [], "down"]);
    expect(a.packets.length).toBeLessThanOrEqual(14);
    expect(b.sent[HOST]).toBe(2000);
  });

  test("a congested link may lose all BFD packets for good, from the traffic's start", () => {
    const { a, b, stream } = pair();
    a.passes = (data) => !isBfd(data);
    stream(10_000);
    expect([a.reports, b.reports]).toEqual([[], []]);
  });

  test("traffic may begin faster than its link, so that the Poll waits in a queue", () => {
    const link = fc.record({
      frameMs: fc.integer({ min: 2, max: 8 }),
      limit: fc.constantFrom(5, 20, 1000),
    });
    const holds = fc.property(link, fc.nat(500), fc.constantFrom(1, 2), (queue, idle, gap) => {
      const { a, b, clock, congest, stream } = pair();
      congest(a, queue);
      clock.advance(idle);
      stream(400, { gap });
      expect([a.reports, b.reports]).toEqual([[], []]);
    });
    fc.assert(holds, { seed: 1, numRuns: 200, examples: [[{ frameMs: 5, limit: 20 }, 0, 2]] });
  });

  test.each([5, 40, 150])("traffic starts and stops on a link with %i ms of delay", (delay) => {
    const { a, b, clock, stream } = pair({ delay });
    for (const pause of [0, 2090, 2110, 2200, 2400, 4000]) {
      clock.advance(pause);
      stream(500);
    }
    expect([a.reports, b.reports, a.session.state]).toEqual([[], [], "up"]);
  });

  test.each([
    [true, 25],
    [true, 60],
    [false, 60],
    [true, 10_000],
    [false, 10_000],
  ])("a frozen switch keeps its neighbour live (timers first: %s, %i ms)", (timersFirst, time) => {
    const { a, b, stream } = pair();
    stream(100);
    b.freeze();
    stream(time);
    b.resume({ timersFirst });
    stream(5);
    expect(a.live).toBe(true);
    stream(2000);
    expect(b.reports).toEqual([]);
  });

  test("even if its full ring lost the neighbour's Down", () => {
    const { a, b, stream } = pair();
    stream(100);
    b.freeze();
    a.passes = never;
    stream(500);
    a.passes = () => true;
    b.resume();
    stream(2000);
    expect([a.reports, b.reports]).toEqual([[false, true], []]);
  });

  test("or the link loses part of the new handshake", () => {
    const { a, b, stream } = pair();
    stream(100);
    b.freeze();
    a.passes = never;
    stream(500);
    let count = 0;
    a.passes = (data) => !isBfd(data) || ++count % 2 === 1;
    b.resume();
    stream(60);
    expect([a.reports, b.reports, b.session.state]).toEqual([[false, true], [], "up"]);
  });

  test("a busy link that loses much of a handshake does not wait for a slow packet", () => {
    const { a, b, stream } = pair();
    stream(100);
    b.passes = never;
    stream(40);
    let count = 0;
    a.passes = (data) => !isBfd(data) || ++count % 4 === 0;
    b.passes = () => true;
    stream(200);
    expect([a.reports, b.live]).toEqual([[false, true], true]);
  });

  test("but a one-way fault that began meanwhile is found", () => {
    const { b, stream } = pair();
    stream(100);
    b.freeze();
    b.passes = never;
    stream(500);
    b.resume();
    stream(80);
    expect(b.reports).toEqual([false]);
  });

  test("a whole machine may pause", () => {
    const { a, b, clock, stream } = pair();
    stream(100);
    for (const end of [a, b]) end.freeze();
    clock.advance(5000);
    a.resume();
    clock.advance(8);
    b.resume();
    stream(1000);
    expect([a.reports, b.reports]).toEqual([[], []]);
  });
});

describe("intervals", () => {
  test("probes leave a link idle", () => {
    const { a, b, clock } = pair();
    const data = buildLldp(1, { dpid: 1n, portNo: LINK, token: "probe" });
    a.packets = [];
    clock.every(100, () => {
      for (const end of [a, b]) {
        end.backend.packetOut({ inPort: HOST, actions: [{ type: "output", port: LINK }], data });
      }
    });
    clock.advance(20_000);
    expect(new Set(a.packets.map((packet) => packet.requiredMinRx))).toEqual(new Set([500]));
    expect(a.packets.length / 20).toBeLessThan(3);
  });

  test("the odd broadcast costs a few packets", () => {
    const { a, stream } = pair();
    a.packets = [];
    stream(100_000, { gap: 10_000 });
    expect(a.packets.length / 100).toBeLessThan(5);
  });

  test("traffic in one direction tightens both ends, until it stops", () => {
    const { a, b, clock, stream } = pair();
    const times = () => [a.session.detectionTime, b.session.detectionTime];
    stream(1000, { gap: 20 });
    expect(times()).toEqual([30, 30]);
    clock.advance(2200);
    expect([times(), a.reports, b.reports]).toEqual([[1500, 1500], [], []]);
  });

  test("the same timers change nothing, and others do not reset the session", () => {
    const { a, b, stream } = pair();
    stream(100);
    const before = a.packets.length;
    a.set({});
    expect(a.packets.length).toBe(before);
    for (const [interval, multiplier] of [
      [200, 5],
      [5, 2],
      [50, 3],
    ]) {
      for (const end of [a, b]) end.set({ interval, multiplier });
      stream(2000);
      expect(b.session.detectionTime).toBe(interval * multiplier);
    }
    expect(a.packets.slice(before).every(({ state }) => state === "up")).toBe(true);
  });
});

describe("restarts and settings", () => {
  test("a peer that restarts at once is dead until it speaks BFD again", () => {
    const { a, b, stream } = pair();
    b.boot();
    stream(550, { senders: [b] });
    expect(a.live).toBe(false);
    stream(10_000, { gap: 10, senders: [b] });
    b.set({});
    stream(1);
    expect(a.reports).toEqual([false, true]);
  });

  test.each(["a", "b"])("or until BFD is turned off at %s", (name) => {
    const rig = pair();
    rig.b.boot();
    rig.clock.advance(5000);
    rig[name].set("off");
    rig.clock.advance(1000);
    expect(rig.a.reports).toEqual([false, true]);
  });

  test("turning it off keeps the peer live, even if the first AdminDown is lost", () => {
    const { a, b, clock, stream } = pair();
    stream(100);
    b.passes = never;
    b.set("off");
    b.passes = () => true;
    clock.advance(20_000);
    expect([a.reports, b.reports, a.session.remoteState]).toEqual([[], [], "adminDown"]);
    b.set({});
    clock.advance(10);
    expect([a.reports, a.session.state]).toEqual([[], "up"]);
  });

  test("the operator's setting wins until it is withdrawn", () => {
    const { a } = pair();
    a.set("off", "operator");
    a.set({ interval: 20 });
    expect(a.backend.bfdStatus()).toEqual([{ portNo: LINK, live: true, setBy: "operator" }]);
    a.set({ interval: 50 }, "operator");
    expect(a.session.interval).toBe(50);
    a.set(undefined, "operator");
    expect(a.session.interval).toBe(20);
  });

  test("a switch that stops, or shuts its port, says so at once", () => {
    const { a, b, clock } = pair();
    for (const step of [
      () => configure(b, PortConfig.down),
      () => configure(b, 0),
      () => b.backend.stop(),
    ]) {
      step();
      clock.advance(1);
    }
    expect(a.reports).toEqual([false, true, false]);
  });

  test("the port is live again as soon as its carrier returns", () => {
    const { a, b, clock } = pair();
    for (const up of [false, true]) {
      for (const end of [a, b]) end.ports[LINK].setStatus({ up });
      clock.advance(1);
      expect([a.live, b.live]).toEqual([up, up]);
    }
  });
});

describe("another sender on the link", () => {
  /** A packet like the peer's last, but for `changes`. */
  function forge({ a, b }, changes) {
    const frame = Frame.from(new Uint8Array(BFD_FRAME_BYTES));
    writeBfd(frame, 9, { ...b.packets.at(-1), poll: false, final: false, ...changes });
    a.ports[LINK].inject(frame);
  }

  test.each(["down", "adminDown"])("cannot end a session by saying %s", (state) => {
    const rig = pair();
    for (let n = 0; n < 100; n++) {
      forge(rig, { state, myDiscriminator: 7, yourDiscriminator: 0 });
      rig.stream(20, { senders: n < 50 ? [] : [rig.a, rig.b] });
    }
    expect([rig.a.reports, rig.b.reports]).toEqual([[], []]);
    expect(rig.a.packets.slice(-100).every((packet) => packet.state === "up")).toBe(true);
  });

  test("is not heard when it names another session", () => {
    const rig = pair();
    const yourDiscriminator = (rig.a.packets.at(-1).myDiscriminator ^ 1) >>> 0;
    forge(rig, { state: "down", yourDiscriminator });
    rig.clock.advance(1);
    expect([rig.a.reports, rig.a.backend.drops().bfd]).toEqual([[], 1]);
  });
});

describe("frames", () => {
  test("BFD stays out of the tables, with a session or without", async () => {
    const { a, b, clock } = pair();
    b.set("off");
    clock.advance(3000);
    expect([await a.lookups(), await b.lookups()]).toEqual([0n, 0n]);
    expect(b.backend.drops().bfd).toBeGreaterThan(0);
    expect(a.backend.drops().bfd).toBeUndefined();
  });

  test("it passes a full queue, and a port that neither forwards nor receives", () => {
    const { a, b, clock, stream } = pair();
    a.backend.setShaping(LINK, { queues: [{ queueId: 0, maxRate: 1 }] });
    stream(5000);
    configure(b, PortConfig.noForward | PortConfig.noReceive);
    clock.advance(5000);
    expect([a.session.failures, b.session.failures]).toEqual([0, 0]);
  });

  test("a port that is not live still receives and sends", () => {
    const { a, b, clock } = pair();
    a.passes = b.passes = (data) => !isBfd(data);
    clock.advance(2000);
    a.backend.packetOut({ inPort: HOST, actions: [{ type: "output", port: LINK }], data: DATA });
    clock.advance(1);
    expect([a.live, b.live, b.sent[HOST]]).toEqual([false, false, 1]);
  });

  test("a port that hears itself forms no session", () => {
    const { a, clock } = pair({ setting: null });
    a.peer = a;
    a.set({});
    clock.advance(5000);
    expect([a.session.state, a.live]).toEqual(["down", true]);
  });
});
