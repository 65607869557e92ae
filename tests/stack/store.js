// The issuer's storage, in memory, where a test can see what a run created and what it left.

/** @type {Map<string, import("oidc-provider").AdapterPayload>} */
export const stored = new Map();

/**
 * @param {string} kind
 * @returns {import("oidc-provider").Adapter}
 */
export function adapter(kind) {
  const own = () => [...stored].filter(([key]) => key.startsWith(`${kind}:`));
  return {
    upsert: async (id, payload) => void stored.set(`${kind}:${id}`, payload),
    find: async (id) => stored.get(`${kind}:${id}`),
    destroy: async (id) => void stored.delete(`${kind}:${id}`),
    findByUid: async (uid) => own().find(([, payload]) => payload.uid === uid)?.[1],
    findByUserCode: async (code) => own().find(([, payload]) => payload.userCode === code)?.[1],
    // Matrix wants a refresh token to last until its successor is used.
    consume: async (id) => void (kind !== "RefreshToken" && Object.assign(stored.get(`${kind}:${id}`) ?? {}, { consumed: 1 })),
    revokeByGrantId: async (grantId) => own().forEach(([key, payload]) => payload.grantId === grantId && stored.delete(key)),
  };
}
