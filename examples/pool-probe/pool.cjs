// A connection pool whose leaks no built-in probe can see: a lease is only an object.
const leases = new Map();
let lastId = 0;

exports.leases = leases;

exports.acquire = (purpose) => {
  const id = ++lastId;
  leases.set(id, purpose);
  return { release: () => leases.delete(id) };
};
