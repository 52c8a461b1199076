/** How long the network goes without a controller when the leader is killed or paused. */
import { startEtcd } from "../../lab/etcd.js";
import { Lab } from "../../lab/lab.js";
import { Network } from "../../lab/network/network.js";
import type { LabController } from "../../lab/controller.js";
import { until } from "../../lab/wait.js";

export type TakeoverFigures = Record<"seconds" | "lost", Record<string, number[]>>;

const FAULTS: Record<string, (leader: LabController) => Promise<() => unknown>> = {
  "banyan, killed": async (leader) => {
    await leader.kill();
    return () => leader.start();
  },
  "banyan, paused": (leader) => {
    leader.pause();
    return Promise.resolve(() => leader.resume());
  },
};

/** The takeover is complete when a stream that began at the fault reaches a new member. */
export async function measureTakeover(rounds: number): Promise<TakeoverFigures> {
  const network = await Network.create();
  const { flags } = await startEtcd(network).catch(async (error: unknown) => {
    await network.close();
    throw error;
  });
  const lab = await Lab.start({
    topology: "ring:4",
    switches: "mixed",
    network,
    controllers: [flags, flags],
  });
  try {
    const member = await lab.host("h3").join("239.1.1.1");
    const stream = await lab.host("h1").stream("239.1.1.1", { rate: 1_000, size: 1_316 });
    const figures: TakeoverFigures = { seconds: {}, lost: {} };
    for (let round = 0; round < rounds; round++) {
      for (const [n, [name, fail]] of Object.entries(FAULTS).entries()) {
        const leader = await soleLeader(lab);
        await member.untilFlowing(stream, 1_000);
        member.takeCounts();
        const start = performance.now();
        const recover = await fail(leader);
        const group = `239.2.${round % 256}.${n + 1}`;
        const newcomer = await lab.host("h4").join(group);
        const news = await lab.host("h2").stream(group, { rate: 100 });
        await newcomer.untilFlowing(news);
        (figures.seconds[name] ??= []).push((performance.now() - start) / 1000);
        for (const socket of [news, newcomer]) socket.stop();
        await recover();
        await member.untilFlowing(stream, 1_000);
        (figures.lost[name] ??= []).push(member.takeCounts().lost);
      }
    }
    return figures;
  } finally {
    await lab.close();
  }
}

async function soleLeader(lab: Lab): Promise<LabController> {
  let leaders: LabController[] = [];
  await until("one leader", async () => {
    const answers = await Promise.all(lab.controllers.map((each) => each.get("/api/v1/switches")));
    leaders = lab.controllers.filter((_, n) => answers[n].status === 200);
    return leaders.length === 1;
  });
  await lab.ready();
  return leaders[0];
}
