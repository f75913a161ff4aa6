// What Neon's client talks to, on loopback in front of a real Postgres: a WebSocket tunnel, and SQL over HTTP.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { json } from 'node:stream/consumers';
import pg from 'pg';

const RAW_TEXT = { getTypeParser: () => (text) => text };

/** Each request gets a session that is wiped afterwards, and a batch is one transaction. */
async function answer(pool, body) {
  const client = await pool.connect();
  const run = async ({ query, params }) => {
    const config = { text: query, values: params, rowMode: 'array', queryMode: 'extended', types: RAW_TEXT };
    const { command, rowCount, fields, rows } = await client.query(config);
    return { command, rowCount, fields, rows, rowAsArray: true };
  };
  try {
    if (!body.queries) return await run(body);
    await client.query('begin');
    const results = [];
    for (const query of body.queries) results.push(await run(query));
    await client.query('commit');
    return { results };
  } finally {
    if (client.getTransactionStatus() !== 'I' || body.queries) await client.query('rollback');
    await client.query('discard all').finally(() => client.release());
  }
}

/** `ws` is that package, and `url` the database's. Points `neonConfig`, which is global, at the proxy. */
export async function startNeonProxy({ neonConfig }, ws, url) {
  const pool = new pg.Pool({ connectionString: url, max: 3 }).on('error', () => {});
  const server = createServer(async (request, response) => {
    const [status, body] = await answer(pool, await json(request)).then(
      (result) => [200, result],
      (error) => [400, { ...error, message: error.message }],
    );
    response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
  }).listen(0, '127.0.0.1');
  const tunnels = new ws.WebSocketServer({ server }).on('connection', (socket) => {
    const { hostname, port } = new URL(url);
    const postgres = connect(Number(port), hostname).setNoDelay();
    socket.on('message', (bytes) => postgres.write(bytes)).on('close', () => postgres.destroy());
    postgres.on('data', (bytes) => socket.send(bytes)).on('close', () => socket.close());
    for (const end of [socket, postgres]) end.on('error', () => {});
  });
  await once(server, 'listening');
  const host = `127.0.0.1:${server.address().port}`;
  Object.assign(neonConfig, {
    fetchEndpoint: `http://${host}/sql`,
    wsProxy: () => host,
    webSocketConstructor: ws.WebSocket,
    useSecureWebSocket: false,
    pipelineConnect: false,
  });
  return {
    async stop() {
      for (const socket of tunnels.clients) socket.terminate();
      server.closeAllConnections();
      await Promise.all([new Promise((resolve) => server.close(resolve)), pool.end()]);
    },
  };
}
