export { type LogFilter, logFilter } from '../../chain/scan/log-filter.js';
