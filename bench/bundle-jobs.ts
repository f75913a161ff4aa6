/** The same job as a page would write it with this package, and with viem alone. */
export const JOBS = [
  {
    name: 'ABI coding',
    ours: `import { decode, encode } from 'drizzle-evm/abi';
      globalThis.job = (types, values) => decode(types, encode(types, values));`,
    viem: `import { decodeAbiParameters, encodeAbiParameters } from 'viem';
      globalThis.job = (types, values) => decodeAbiParameters(types, encodeAbiParameters(types, values));`,
  },
  {
    name: 'node access',
    ours: `import { connect } from 'drizzle-evm/chain';
      globalThis.job = (url) => connect(url).getBlock();`,
    viem: `import { createPublicClient, http } from 'viem';
      globalThis.job = (url) => createPublicClient({ transport: http(url) }).getBlock();`,
  },
] as const;
