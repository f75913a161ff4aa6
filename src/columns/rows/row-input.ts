// The fields of a request body or a form, behind one interface.
import { describe } from '../../types/describe.js';
import { EvmError } from '../../types/errors.js';
import { trim } from '../../types/trim.js';

/** What a column asks of its field. A form has only lists of text, and needs to be told. */
export interface FieldShape {
  readonly isArray: boolean;
  /** Whether an empty string is a value. */
  readonly isText: boolean;
  readonly isBoolean: boolean;
}

/** A form's field that was sent with nothing in it. */
export const BLANK: unique symbol = Symbol('blank');

export interface Fields {
  /** Gives a field's value, `BLANK`, or `undefined` where it was not sent. */
  read(key: string, shape: FieldShape): unknown;
  /** Has a value for each key that was sent. */
  readonly sent: Readonly<Record<string, unknown>>;
  readonly isForm: boolean;
}

/** `FormData` or `URLSearchParams`, of any runtime or polyfill. */
interface Form {
  getAll(key: string): unknown[];
  keys?(): Iterable<string>;
}

function readForm(form: Form, key: string, { isArray, isText, isBoolean }: FieldShape): unknown {
  const sent = isArray ? [...form.getAll(key), ...form.getAll(`${key}[]`)] : form.getAll(key);
  if (sent.length === 0) return undefined;
  if (sent.length > 1 && !isArray) throw new EvmError('invalid_type', `expected one value, got ${sent.length}`);
  const values = sent
    .filter((value) => isText || typeof value !== 'string' || trim(value) !== '')
    // What a ticked checkbox sends, unless it has a `value`.
    .map((value) => (isBoolean && value === 'on' ? true : value));
  return isArray ? values : (values[0] ?? BLANK);
}

export function fieldsOf(input: unknown): Fields {
  if (typeof (input as Partial<Form> | undefined)?.getAll === 'function') {
    const keys = [...((input as Form).keys?.() ?? [])];
    const sent = Object.fromEntries(keys.map((key) => [key.replace(/\[\]$/, ''), true]));
    return { read: (key, shape) => readForm(input as Form, key, shape), sent, isForm: true };
  }
  // A Promise, a Request or a Map would pass for a row with no fields.
  const tag = Object.prototype.toString.call(input).slice(8, -1);
  if (tag !== 'Object') {
    const got = typeof input === 'object' && input && !Array.isArray(input) ? `an instance of ${tag}` : describe(input);
    const error = new EvmError('invalid_type', `expected an object, FormData or URLSearchParams, got ${got}`);
    throw Object.assign(error, { issues: [], during: 'cast' });
  }
  const fields = input as Readonly<Record<string, unknown>>;
  // Every object inherits a `constructor`, which is also a fair name for a column.
  const read = (key: string): unknown =>
    key in Object.prototype && !Object.hasOwn(fields, key) ? undefined : fields[key];
  return { read, sent: fields, isForm: false };
}
