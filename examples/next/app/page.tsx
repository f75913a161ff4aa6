import { Address } from 'drizzle-evm';
import { Account } from './account';

export default async function Page({ searchParams }: { searchParams: Promise<{ address?: string }> }) {
  const { address: input } = await searchParams;
  const address = input ? Address.validate(input) : undefined;
  return (
    <main>
      <h1>Token transfers</h1>
      <form>
        <input
          name="address"
          aria-label="Address"
          aria-invalid={address?.ok === false}
          placeholder="0x…"
          defaultValue={input}
          spellCheck={false}
          required
        />
        <button type="submit">Look up</button>
      </form>
      {address?.ok === false && <p role="alert">{address.error.message}</p>}
      {address?.ok && <Account address={address.value} />}
    </main>
  );
}
