import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { compile, solcOutput } from '../../examples/compile.js';
import { loadAbi, loadBytecode } from '../../src/abi/index.js';
import { PROBE, TOKEN } from '../chain/node.js';
import { thrownBy } from '../support/values.js';

// solc's own output, and the same contract in the envelope of each other tool.
const { abi, bytecode } = compile(TOKEN, 'Token');
const bin = bytecode.slice(2);
const etherscan = (result) => ({ status: '1', message: 'OK', result });
const utf16 = (text) => Buffer.from(text, 'utf16le');
function spellings(file) {
  const text = JSON.stringify(file, null, 2);
  const marked = `\uFEFF${text}\r\n`;
  const encoded = [Buffer.from(marked), utf16(marked), utf16(marked).swap16(), utf16(text), utf16(text).swap16()];
  return [file, { default: file }, text, new TextEncoder().encode(text).buffer, ...encoded];
}

test.each([
  ["solc's standard JSON", solcOutput(TOKEN)],
  ["solc's combined JSON", { contracts: { 'Token.sol:Token': { abi, bin } }, version: '0.8' }],
  ["an old solc's combined JSON", { contracts: { 'Token.sol:Token': { abi: JSON.stringify(abi), bin } } }],
  ['a Foundry artifact', { abi, bytecode: { object: bytecode }, deployedBytecode: { object: '0x00' } }],
  ['a Hardhat artifact', { contractName: 'Token', abi, bytecode, deployedBytecode: '0x00' }],
  [
    "one of 0x's artifacts",
    { contractName: 'Token', compilerOutput: { abi, evm: { bytecode: { object: bytecode } } } },
  ],
  ['a Remix artifact', { abi, data: { bytecode: { object: bin }, deployedBytecode: { object: '00' } } }],
  ['an Ape contract type', { abi, deploymentBytecode: { bytecode }, runtimeBytecode: { bytecode: '0x00' } }],
  ["solc 0.4's output", { contracts: { ':Token': { interface: JSON.stringify(abi), bytecode: bin } } }],
  ["Hardhat's build info", { input: {}, output: solcOutput(TOKEN) }],
])('%s gives the ABI and the creation code', (_, file) => {
  for (const contents of spellings(file)) {
    expect([loadAbi(contents), loadBytecode(contents)]).toEqual([abi, bytecode]);
    expect(loadBytecode(contents, 'Token')).toBe(bytecode);
  }
});

test.each([
  ['an .abi file', abi],
  ["solc's metadata", { output: { abi } }],
  ["Etherscan's getabi", etherscan(JSON.stringify(abi))],
  ["Etherscan's getsourcecode", etherscan([{ ABI: JSON.stringify(abi), ContractName: 'Token' }])],
])('%s gives the ABI, and no creation code', (_, file) => {
  for (const contents of spellings(file)) expect(loadAbi(contents)).toEqual(abi);
  expect(() => loadBytecode(file)).toThrow(/expected creation code/);
});

test("a .bin file and Etherscan's getcontractcreation give the creation code", () => {
  const files = [`${bin}\n`, utf16(`\uFEFF${bin}`), etherscan([{ creationBytecode: bytecode }])];
  expect(files.map((file) => loadBytecode(file))).toEqual([bytecode, bytecode, bytecode]);
});

test('one of several contracts is chosen by name, and never guessed', () => {
  const output = solcOutput(PROBE);
  expect(loadAbi(output, 'Probe.sol:Survey')).toEqual(compile(PROBE, 'Survey').abi);
  expect(() => loadAbi(output)).toThrow(/6 contracts\. Name one of: .*"Probe.sol:Survey"/);
  expect(() => loadAbi(output, 'Surve')).toThrow(/no contract "Surve"/);
  expect(() => loadAbi({ contractName: 'Token', abi }, 'Probe')).toThrow(/file of "Token"/);
});

test('an ABI from before Solidity 0.6, or of signatures, is brought to the present form', () => {
  expect(loadAbi([{ name: 'f', constant: true, inputs: [] }])).toMatchObject([
    { type: 'function', stateMutability: 'view', outputs: [] },
  ]);
  expect(loadAbi(['struct P { uint8 x; }', 'function f(P p)', 'event E() anonymous'])).toMatchObject([
    { name: 'f', inputs: [{ type: 'tuple', components: [{ type: 'uint8' }] }] },
    { name: 'E', anonymous: true },
  ]);
});

test.each([
  [() => loadBytecode(solcOutput(PROBE), 'Linked'), 'invalid_hex', /library linked/],
  [() => loadBytecode(solcOutput(PROBE), 'Nothing'), 'decode_error', /an interface/],
  [() => loadBytecode('0x60zz'), 'invalid_hex', /"z"/],
  [() => loadAbi('out/Token.json'), 'decode_error', /contents, not its name/],
  [() => loadAbi('{"abi": ['), 'decode_error', /truncated/],
  [() => loadAbi('[{},]'), 'decode_error', /not valid JSON/],
  [() => loadAbi(Buffer.alloc(0)), 'decode_error', /is empty/],
  [() => loadAbi('\uFEFF\n'), 'decode_error', /is empty/],
  [() => loadBytecode(''), 'decode_error', /is empty.*abstract/],
  [() => loadAbi(utf16('\uFEFF[]').toString()), 'decode_error', /UTF-16 that was read as UTF-8/],
  [() => loadAbi(gzipSync('[]')), 'decode_error', /gzip/],
  [() => loadAbi('<!doctype html>'), 'decode_error', /web page/],
  [() => loadAbi(Buffer.from('export const abi = []')), 'decode_error', /not JSON/],
  [() => loadAbi({ contractName: 'Token', compilerOutput: { abi } }, 'Probe'), 'decode_error', /file of "Token"/],
  [() => loadAbi(null), 'decode_error', /got null/],
  [() => loadAbi([abi[0], { type: 'function', name: 'f', inputs: [{}] }]), 'decode_error', /item 1/],
  [() => loadAbi(['balanceOf(address)']), 'decode_error', /with its keyword/],
  [() => loadAbi({ status: '0', message: 'NOTOK', result: 'Invalid API Key' }), 'decode_error', /Invalid API Key/],
  [() => loadAbi(etherscan([{ ABI: 'Contract source code not verified' }])), 'decode_error', /not verified/],
])('refusal %# names its cause', (load, code, message) => {
  expect(thrownBy(load)).toMatchObject({ code, message: expect.stringMatching(message) });
});

test("reads Vyper's combined JSON, which keys a contract by its file", () => {
  const file = { 'contracts/Token.vy': { abi, bytecode }, version: '0.4.3' };
  expect([loadAbi(file), loadBytecode(file)]).toEqual([loadAbi(abi), bytecode]);
  const two = { ...file, 'Other.vy': { abi: [], bytecode: '0x00' } };
  expect(thrownBy(() => loadAbi(two)).message).toMatch(/2 contracts.*Token.vy/);
  for (const name of ['Token', 'contracts/Token.vy']) expect(loadAbi(two, name)).toEqual(loadAbi(abi));
});

test.each([
  ['[{ "type": "Event", "name": "Paid", "inputs": [] }]', /item 0 .* its "type" is .*Event/],
  ['[{ "type": "event", "name": "Paid ", "inputs": [] }]', /its "name" is "Paid ", which has a space/],
  ['[\n{ "type": "receive" },\n]', /from character 25 on \(line 3\): a comma ends the list/],
  ['[{ "type": "receive", }]', /from character 22 on \(line 1\): a comma/],
])('names the place of the fault in %j', (text, cause) => {
  expect(thrownBy(() => loadAbi(text)).message).toMatch(cause);
});
