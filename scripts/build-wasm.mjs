// Compiles the checksum kernels to WebAssembly and embeds them in a module, so that they load without I/O.
import { writeFileSync } from 'node:fs';
import asc from 'assemblyscript/asc';

const KERNELS = {
  CHECKSUM_WASM: ['src/types/wasm/checksum.as.ts'],
  CHECKSUM_SIMD_WASM: ['src/types/wasm/checksum-simd.as.ts', '--enable', 'simd'],
};
const FLAGS = ['--outFile', 'kernel.wasm', '-O3', '--runtime', 'stub', '--noAssert', '--initialMemory', '1'];

let module = '// Built from src/types/wasm/*.as.ts by scripts/build-wasm.mjs.\n';
for (const [name, args] of Object.entries(KERNELS)) {
  const { error, stderr } = await asc.main([...args, ...FLAGS], {
    writeFile(_name, binary) {
      module += `export const ${name}: string = '${Buffer.from(binary).toString('base64')}';\n`;
    },
  });
  if (error) throw new Error(`${args[0]} did not compile:\n${stderr}`);
}
writeFileSync('src/types/wasm/binary.generated.ts', module);
