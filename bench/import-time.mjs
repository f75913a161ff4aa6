// Prints the milliseconds that a new process needs to import a module and make its first checksum.
const [specifier, path] = process.argv.slice(2);
const start = performance.now();
const checksum = path.split('.').reduce((object, key) => object[key], await import(specifier));
checksum('0x5aaeb6053f3e94c9b9a09f33669435e7ef1beaed');
console.log(performance.now() - start);
