// Package shardrpc is the generated code of the API between a cluster's own
// processes, and of the shards' log. Applications have no use for it.
package shardrpc
