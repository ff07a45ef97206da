package leader

import (
	"context"

	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

const (
	BoundSlack           = boundSlack
	OracleLease          = oracleLease
	SubscriptionLease    = subscriptionLease
	RecoveryTick         = recoveryTick
	DefaultCommitTimeout = defaultCommitTimeout
)

// Admit admits a command, and does not wait for it.
func (l *Leader) Admit(command *shardrpc.Command) { l.admit(command) }

// LogWithoutAdmission logs any command, and waits for it.
func (l *Leader) LogWithoutAdmission(ctx context.Context, command *shardrpc.Command) error {
	return l.queue.propose(command).wait(ctx)
}
