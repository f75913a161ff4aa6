/** Prints why each skipped test was skipped, which the default reporter leaves out. */
export default class SkipReporter {
  onTestRunEnd(modules) {
    const counts = new Map();
    for (const module of modules) {
      for (const test of module.children.allTests('skipped')) {
        const { note } = test.result();
        if (note) counts.set(note, (counts.get(note) ?? 0) + 1);
      }
    }
    for (const [note, count] of counts) console.log(`Skipped ${count}: ${note}`);
  }
}
