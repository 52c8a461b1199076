import { expect, test } from "vitest";
import { ServedNetwork } from "../support/served-network.js";

test("there is no path from or to a blocked host", async () => {
  const api = await ServedNetwork.start("linear:3");
  await api.json("POST blocks", { host: "10.0.0.1" });
  for (const query of ["from=10.0.0.1&to=10.0.0.3", "from=10.0.0.3&to=10.0.0.1"]) {
    expect(await api.json(`path?${query}`)).toEqual({
      hops: [],
      obstacle: expect.stringMatching(/is blocked$/),
    });
  }
  expect((await api.json("path?from=10.0.0.2&to=10.0.0.3")).hops).toHaveLength(1);
});
