import { driverError } from '../drivers/database.js';
import { printable } from '../types/describe.js';

/** Cuts every URL down to its scheme and host: passwords and API keys live in the other parts. */
function withoutSecrets(text: string): string {
  return text.replace(/\b([a-z][a-z0-9+.-]{0,20}:\/\/)(?:\S*@)?([^\s/?#'"]*)([^\s'"]*)/gi, (_, scheme, host, rest) =>
    /^[/…,.:)]*$/.test(rest) ? `${scheme}${host}${rest}` : `${scheme}${host}/…`,
  );
}

function safeLines(text: string): string {
  return text.split('\n').map(printable).join('\n');
}

/** Prints a result. Control characters in it are escaped, since it may hold text from a database or a chain. */
export function printResult(text: string): void {
  process.stdout.write(`${safeLines(text)}\n`);
}

/** Prints progress or an error. */
export function printNotice(text: string): void {
  process.stderr.write(`${safeLines(withoutSecrets(text))}\n`);
}

/** One line on what went wrong, with no stack trace, query text or parameters. */
export function failureMessage(thrown: unknown): string {
  const error = driverError(thrown);
  // A refused connection to a name with several addresses has no message of its own.
  if (error instanceof AggregateError && !error.message) return failureMessage(error.errors[0]);
  return error instanceof Error ? error.message : String(error);
}
