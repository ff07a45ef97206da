package qm

// RunWith is Run with options for its connections to the shards.
var RunWith = run
