package routing

import (
	"context"
	"fmt"
	"time"

	"github.com/ringway-p2p/ringway/internal/author"
	"github.com/ringway-p2p/ringway/internal/renewal"
	"github.com/ringway-p2p/ringway/protocol"
)

// minWriteLifetime leaves time for a slow write to reach its holders.
const minWriteLifetime = 10 * time.Second

type lifetimeKey struct{}

// ContextWithLifetime sets the lifetime of what Provide, ProvideMany, PutValue and Publish
// write under the returned context, from 10 seconds to 7 days. Such a record is not renewed, and it
// ends the renewal of the one that it replaces. A value still lasts as long as the one before it.
//
// Each peer judges expiry by its own clock, which Ringway corrects only beyond 30 seconds.
// So a lifetime that short needs clocks that are set by NTP.
func ContextWithLifetime(ctx context.Context, d time.Duration) context.Context {
	return context.WithValue(ctx, lifetimeKey{}, d)
}

// A writer makes the records of one call.
type writer struct {
	router *Router
	author *author.Author
	term   renewal.Term
}

func (r *Router) writer(ctx context.Context) (writer, error) {
	switch d, set := ctx.Value(lifetimeKey{}).(time.Duration); {
	case !set:
		return writer{r, r.author, renewal.Renewed}, nil
	case d < minWriteLifetime || d > protocol.MaxLifetime:
		return writer{}, fmt.Errorf("ContextWithLifetime: %v is out of range: give %v to %v", d, minWriteLifetime, protocol.MaxLifetime)
	default:
		// Records count in seconds.
		return writer{r, r.author.Lasting(d + time.Second - 1), renewal.Once}, nil
	}
}
