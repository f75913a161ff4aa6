// CommonJS, because only `require` can fail where we can catch it: a static import fails before any code runs,
// and a dynamic one would need a top-level await. No type syntax here, since Vite reads a .cts file as JavaScript.
export const requireViem = () => ({
  core: require('viem'),
  accounts: require('viem/accounts'),
  utils: require('viem/utils'),
});
