export { type AuditOptions, auditColumn } from './audit.js';
export { type Conversion, type ConvertOptions, conversionSql, convertColumn } from './convert.js';
export type { AuditExample, AuditFinding, AuditReport, ColumnName } from './report.js';
