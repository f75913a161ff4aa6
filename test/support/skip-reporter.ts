/** A test's own reason, or that of the suite around it. */
const noteOf = (task) => task && (task.result?.note ?? noteOf(task.suite ?? (task.file !== task && task.file)));

/** Prints why each skipped test was skipped, which the default reporter leaves out. */
export default class SkipReporter {
  onTestRunEnd(modules) {
    const counts = new Map();
    for (const module of modules) {
      for (const test of module.children.allTests('skipped')) {
        const note = noteOf(test.task);
        if (note) counts.set(note, (counts.get(note) ?? 0) + 1);
      }
    }
    for (const [note, count] of counts) console.log(`Skipped ${count}: ${note}`);
  }
}
