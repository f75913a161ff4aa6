// `evmClient` and `exactNumbers` put a proxy in front of a driver's client, and leave the client as it was.

/** True on a proxy of `evmClient`, so that wrapping it again changes nothing. */
export const CONVERTS: unique symbol = Symbol.for('drizzle-evm.converts');

/** The key under which such a proxy gives the client behind it. */
export const WRAPPED_CLIENT: unique symbol = Symbol.for('drizzle-evm.client');

/** The client without `evmClient`, whose work `withEvm` does itself. */
export function unconverted<Client extends object>(client: Client): Client {
  return Reflect.get(client, CONVERTS) ? unwrapClient(client) : client;
}

/** The driver's own object, behind any number of our proxies. */
export function unwrapClient<Client extends object>(client: Client): Client {
  const inner = Reflect.get(client, WRAPPED_CLIENT) as Client | undefined;
  return inner ? unwrapClient(inner) : client;
}
