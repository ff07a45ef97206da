//go:build unix

package testbed

import "syscall"

// Pause freezes the process, which keeps its connections open.
func (n *Node) Pause() { n.signal(syscall.SIGSTOP) }

// Resume lets a paused process go on.
func (n *Node) Resume() { n.signal(syscall.SIGCONT) }
