import { beforeAll, beforeEach, describe } from 'vitest';
import { RELEASES } from '../../support/releases.js';

/** Declares the tests for each release. They find it built, or are skipped. */
export function forEachRelease(declare) {
  describe.each(RELEASES)('the release $commit', (release) => {
    beforeAll(release.build, 300_000);
    beforeEach(({ skip }) =>
      skip(!release.inHistory, `git's history lacks ${release.commit}, as in a shallow clone or an archive`),
    );
    declare(release);
  });
}
