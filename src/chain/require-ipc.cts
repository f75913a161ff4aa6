// Apart from the rest of viem (see abi/require-viem.cts), because it needs node:net and ABI coding must not.
export const requireIpc = () => require('viem/node').ipc;
