import type { Hex } from 'drizzle-evm';
import { eq } from 'drizzle-orm';
import { db } from '../db';
import { labels } from '../db/schema';
import { transfersOf } from '../db/transfers';
import { saveLabel } from './actions';

function Link({ address }: { address: Hex }) {
  return (
    <a href={`/?address=${address}`} title={address}>
      {address.slice(0, 8)}…{address.slice(-6)}
    </a>
  );
}

export async function Account({ address }: { address: Hex }) {
  const [transfers, [label]] = await Promise.all([
    transfersOf(address),
    db.select().from(labels).where(eq(labels.address, address)),
  ]);
  return (
    <section>
      <h2>{label?.name ?? address}</h2>
      <form action={saveLabel}>
        <input type="hidden" name="address" value={address} />
        <input name="name" aria-label="Name" placeholder="A name for this address" maxLength={80} required />
        <button type="submit">Save name</button>
      </form>
      {transfers.length === 0 ? (
        <p>No transfer of this address is indexed.</p>
      ) : (
        <table>
          <thead>
            <tr>
              <th>Block</th>
              <th>Token</th>
              <th>Direction</th>
              <th>Other party</th>
              <th>Amount, in base units</th>
            </tr>
          </thead>
          <tbody>
            {transfers.map((t) => (
              <tr key={[t.chainId, t.transactionHash, t.logIndex, t.occurrence, t.batchIndex].join()}>
                <td>{String(t.blockNumber)}</td>
                <td>
                  <Link address={t.token} />
                </td>
                {/* Both are canonical, so === compares them. */}
                <td>{t.toAddress === address ? 'in' : 'out'}</td>
                <td>
                  <Link address={t.toAddress === address ? t.fromAddress : t.toAddress} />
                </td>
                <td>{t.amount.toLocaleString('en')}</td>
              </tr>
            ))}
          </tbody>
        </table>
      )}
    </section>
  );
}
