// An address field that checks what is typed. Bundle it with: npx esbuild THIS_FILE --bundle --minify
import { Address } from 'drizzle-evm/types';

const input = document.body.appendChild(document.createElement('input'));
const output = document.body.appendChild(document.createElement('output'));

input.addEventListener('input', () => {
  const result = Address.validate(input.value);
  output.value = result.ok ? result.value : result.error.message;
  input.setCustomValidity(result.ok ? '' : result.error.message);
});
