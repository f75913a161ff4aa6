export { backoff, NodeClient, type NodeState, nodeState } from '../../chain/node/client.js';
