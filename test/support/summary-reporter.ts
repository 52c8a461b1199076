import type { Reporter, TestModule } from "vitest/node";

/** Ends a run with what was skipped and why, and then one plain line of totals. */
export class SummaryReporter implements Reporter {
  onTestRunEnd(modules: readonly TestModule[], unhandledErrors: readonly unknown[]) {
    const counts = { passed: 0, failed: unhandledErrors.length, skipped: 0, pending: 0 };
    for (const module of modules) {
      const suites = [...module.children.allSuites()];
      const tests = [...module.children.allTests()];
      // A file that does not load, or a hook that throws, fails without any failed test.
      counts.failed += [module, ...suites].filter((suite) => suite.errors().length > 0).length;
      for (const test of tests) counts[test.result().state]++;
      for (const { name } of [...suites, ...tests]) {
        if (name.includes(" [needs ")) console.log(`skipped: ${name}`);
      }
    }
    const { passed, failed, skipped, pending } = counts;
    console.log(`${passed} passed, ${failed} failed, ${skipped + pending} skipped`);
  }
}
