// The source imports viem and the WebAssembly plainly. This points those imports in dist/ at the `imports` of
// package.json, and writes the modules that some runtimes get there in their place.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, posix } from 'node:path';

const VIEM = ['viem', 'viem/accounts', 'viem/node', 'viem/utils'];

function write(path, contents) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, contents);
}

/** Passes each module of one format through `change`. */
function rewrite(format, change) {
  for (const file of readdirSync('dist', { recursive: true })) {
    const path = `dist/${file.replaceAll('\\', '/')}`;
    if (!path.endsWith('.js') || path.startsWith('dist/cjs/') !== (format === 'cjs')) continue;
    writeFileSync(path, change(readFileSync(path, 'utf8'), path));
  }
}

/**
 * A bundler must see static imports of viem to shake it. In Node a static import of a missing package fails before
 * any code runs, so there viem comes through `require`, whose failure can be given the install hint.
 */
function fitViem() {
  const names = new Map(VIEM.map((specifier) => [specifier, new Set()]));
  const guard = (specifier) => `dist/runtimes/${specifier.replace('/', '-')}`;
  rewrite('esm', (code, path) =>
    code.replace(/^(import|export) ([^;'"]*?) from ['"](viem\b.*?)['"]/gm, (_, verb, list, specifier) => {
      if (!names.has(specifier) || !list.startsWith('{')) {
        throw new Error(`${path}: viem can be imported only by name, from ${VIEM.join(', ')}`);
      }
      for (const [, name] of list.matchAll(/[{,]\s*(\w+)/g)) names.get(specifier).add(name);
      return `${verb} ${list} from '#${specifier}'`;
    }),
  );
  rewrite('cjs', (code, path) =>
    code.replace(
      /require\("(viem\b.*?)"\)/g,
      (_, specifier) => `require("${posix.relative(dirname(path), guard(specifier))}.cjs").load()`,
    ),
  );
  for (const [specifier, used] of names) {
    const file = guard(specifier);
    // A function, since Node 20 reports a CommonJS module that throws under `import` as unhandled, even if it is caught.
    write(
      `${file}.cjs`,
      `exports.load = () => {\n  try {\n    return require('${specifier}');\n  } catch (cause) {\n` +
        "    throw require('../cjs/abi/missing-viem.js').explainMissingViem(cause);\n  }\n};\n",
    );
    write(
      `${file}.js`,
      `import { load } from './${posix.basename(file)}.cjs';\nexport const { ${[...used].join(', ')} } = load();\n`,
    );
  }
}

/** workerd compiles no bytes at run time, but it imports a .wasm file as a compiled module. */
function fitWasm() {
  const kernels = readFileSync('src/types/wasm/binary.generated.ts', 'utf8').matchAll(/const (\w+).*?=\s*'(.+?)'/g);
  const lines = [...kernels].map(([, name, base64]) => {
    const file = `${name.toLowerCase().replace(/_wasm$/, '')}.wasm`;
    write(`dist/runtimes/${file}`, Buffer.from(base64, 'base64'));
    return `export { default as ${name} } from './${file}';\n`;
  });
  rewrite('esm', (code) => code.replace(/from ['"][./\w]*\/binary\.generated\.js['"]/, "from '#wasm'"));
  write('dist/runtimes/wasm.js', lines.join(''));
}

export function fitRuntimes() {
  fitViem();
  fitWasm();
  // In a browser bundle, `require` of viem's IPC transport would ask for node:net.
  write(
    'dist/runtimes/package.json',
    '{ "type": "module", "browser": { "viem/node": false }, "sideEffects": false }\n',
  );
  write('dist/cjs/package.json', '{ "type": "commonjs" }\n');
}
