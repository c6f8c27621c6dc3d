package forward

import "time"

const (
	// A budget holds up to maxRetries, and gains one in each retryInterval.
	maxRetries, retryInterval = 16, time.Second
	// retryRefund is what a retry that works gives back, so that retries grow while they help.
	retryRefund = 2
)

// A retryBudget bounds how often a node tries again after a full line has turned it away.
// Where all lines are full, each hop's retries would multiply those of the hop before, until
// the refusals alone filled the lines. The zero budget is full.
type retryBudget struct {
	// fullAt is when all that has been spent will have been regained.
	fullAt time.Time
}

// spend reports whether there was a retry left.
func (b *retryBudget) spend(now time.Time) bool {
	owed := max(b.fullAt.Sub(now), 0) + retryInterval
	if owed > maxRetries*retryInterval {
		return false
	}
	b.fullAt = now.Add(owed)
	return true
}

func (b *retryBudget) refund() { b.fullAt = b.fullAt.Add(-retryRefund * retryInterval) }
