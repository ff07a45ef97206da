package qm

// RunWith is Run with a lease for loads, and options for its connections to the shards.
var RunWith = run
