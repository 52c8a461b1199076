import { describe, expect, test } from "vitest";
import patchPanel from "../../examples/patch-panel-backend.js";
import { backendContract } from "../../switch/index.js";
import { UserspaceBackend } from "../../switch/userspace/userspace-backend.js";

describe.each([
  ["the userspace backend", (context) => new UserspaceBackend(context)],
  ["the example backend", patchPanel],
])("%s", (_, create) => {
  for (const { name, run } of backendContract(create)) test(name, run);
});

test("a backend that ignores deletes breaks the contract", async () => {
  const careless = () => {
    const backend = patchPanel();
    return { ...backend, flowMod: (mod) => mod.command === "delete" || backend.flowMod(mod) };
  };
  const check = backendContract(careless).find(({ name }) => name.includes("loose delete"));
  await expect(check?.run()).rejects.toThrow("deep-equal");
});
