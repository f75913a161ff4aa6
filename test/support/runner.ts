import { TestRunner } from 'vitest';
import { NO_SERVER } from './no-server.js';

const lacksServer = (error) => Boolean(error) && (error.message === NO_SERVER || lacksServer(error.cause));

function skipIfServerless(task) {
  if (process.env.REQUIRE_TOOLS) return;
  if (task.result?.errors?.some(lacksServer)) task.result = { state: 'skip', note: NO_SERVER };
}

/** Skips a test that asks for a server when there is none. Vitest itself cannot skip from inside `beforeAll`. */
export default class Runner extends TestRunner {
  onAfterRunTask(test) {
    skipIfServerless(test);
    return super.onAfterRunTask(test);
  }

  onAfterRunSuite(suite) {
    skipIfServerless(suite);
    return super.onAfterRunSuite(suite);
  }
}
