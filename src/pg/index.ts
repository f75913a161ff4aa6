export { exactNumbers } from './exact-numbers.js';
