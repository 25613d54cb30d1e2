const parties = { agentId: "a", agentDid: "d", grantId: "g", principalId: "p", developerId: "v" };

/** An audit entry of the right shape, without its metadata. */
export const entry = {
  id: "e",
  seq: 1,
  ...parties,
  action: "x",
  status: "success",
  timestamp: "t",
  prevHash: null,
  hash: "h",
};
