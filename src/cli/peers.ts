import { EvmError } from '../types/errors.js';

/** Loads an optional peer, or says how to install it. */
export async function loadPeer<Module>(name: string, purpose: string, load: () => Promise<Module>): Promise<Module> {
  try {
    return await load();
  } catch (cause) {
    const { code, message } = cause as NodeJS.ErrnoException;
    if (code !== 'ERR_MODULE_NOT_FOUND' || !message.includes(`'${name}'`)) throw cause;
    throw new EvmError('missing_dependency', `${purpose} needs the package ${name}. Run: npm install ${name}`, {
      cause,
    });
  }
}
