/** Next.js runs this once, as the server starts. */
export async function register(): Promise<void> {
  if (process.env.NEXT_RUNTIME === 'nodejs') {
    const [{ migrate }, { db }] = await Promise.all([import('drizzle-evm/schema'), import('./db')]);
    await migrate(db);
  }
}
