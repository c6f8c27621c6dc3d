package sim

import (
	"fmt"
	"time"

	libp2precord "github.com/libp2p/go-libp2p-record"

	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/testnet/fault"
)

// A Setup is what one peer may have differently from the others. The zero Setup is a
// server with a disk and the right time.
type Setup struct {
	// Client keeps the peer off the ring, as routing.ModeClient does.
	Client bool
	// StoreLimit is as in routing.WithStoreLimit and routing.WithDiskLimit. Zero means 1 GiB.
	StoreLimit int64
	// NoValidator leaves it unable to judge any value.
	NoValidator bool
	// NoDisk has it keep nothing over a restart.
	NoDisk bool
	// ClockOffset is how far ahead of [Network.Now] its clock starts; behind, if negative.
	ClockOffset time.Duration
	// Line replaces [Config.Line], unless it is zero.
	Line fault.Line
}

var errNoValidator = fmt.Errorf("%w: the peer was set up with NoValidator", libp2precord.ErrInvalidRecordType)

// Verify looks at no signature, since no peer forges one.
func (h *host) Verify(records []*pb.Record, done func([]error)) {
	errs := make([]error, len(records))
	if h.setup.NoValidator {
		for i, r := range records {
			if r.GetKind() == pb.Record_VALUE {
				errs[i] = errNoValidator
			}
		}
	}
	done(errs)
}
