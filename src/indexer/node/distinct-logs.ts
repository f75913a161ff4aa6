export { distinctLogs } from '../../chain/scan/distinct-logs.js';
export { rawLogRow } from '../raw-log.js';
