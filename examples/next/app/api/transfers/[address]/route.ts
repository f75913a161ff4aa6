import { Address, toJsonRow } from 'drizzle-evm';
import { tokenTransfers } from 'drizzle-evm/schema';
import { transfersOf } from '../../../../db/transfers';

export async function GET(_: Request, { params }: { params: Promise<{ address: string }> }): Promise<Response> {
  const address = Address.validate((await params).address);
  if (!address.ok) return Response.json({ code: address.error.code, message: address.error.message }, { status: 400 });
  return Response.json((await transfersOf(address.value)).map((row) => toJsonRow(tokenTransfers, row)));
}
