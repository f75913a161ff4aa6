'use server';

import { castRow } from 'drizzle-evm';
import { revalidatePath } from 'next/cache';
import { db } from '../db';
import { labels } from '../db/schema';

export async function saveLabel(form: FormData): Promise<void> {
  const label = castRow(labels, form);
  await db
    .insert(labels)
    .values(label)
    .onConflictDoUpdate({ target: labels.address, set: { name: label.name } });
  revalidatePath('/');
}
