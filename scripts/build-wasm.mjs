// Compiles the checksum to WebAssembly and embeds it in a module, so that it loads without I/O.
import { writeFileSync } from 'node:fs';
import asc from 'assemblyscript/asc';

const source = 'src/types/wasm/checksum.as.ts';
const flags = ['--outFile', 'checksum.wasm', '-O3', '--runtime', 'stub', '--noAssert', '--initialMemory', '1'];

let binary;
const { error, stderr } = await asc.main([source, ...flags], {
  writeFile(_name, contents) {
    binary = contents;
  },
});
if (error) throw new Error(`${source} did not compile:\n${stderr}`);

writeFileSync(
  'src/types/wasm/binary.generated.ts',
  `// Built from ${source} by scripts/build-wasm.mjs.\n` +
    `export const CHECKSUM_WASM: string = '${Buffer.from(binary).toString('base64')}';\n`,
);
