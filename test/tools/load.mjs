// An import is resolved from the file that holds it, so this one finds the tools.
export const load = (specifier) => import(specifier);
