// Package addon holds what the overlays that build on another have in common.
package addon

import (
	"errors"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/routing/overlay"
)

// The channel of each add-on's own messages.
const (
	FLOC = iota + 1
	PROP
	Supervised
)

// A Table passes everything on to its base. An add-on embeds it, and takes over
// what it needs to.
type Table struct{ overlay.Table }

// New makes the base's table.
func New(base overlay.Overlay, node overlay.Node) (Table, error) {
	if base == nil {
		return Table{}, errors.New("the base overlay is nil: pass one such as hypercube.New()")
	}
	table, err := base.NewTable(node)
	return Table{table}, err
}

// Name joins the names of a base and its add-on.
func Name(base overlay.Overlay, addOn string) string {
	if base == nil {
		return addOn
	}
	return base.Name() + "+" + addOn
}

// Base implements [overlay.AddOn].
func (t Table) Base() overlay.Table { return t.Table }

// Pass puts a question that is on another channel to the base.
func (t Table) Pass(from peer.ID, question overlay.Message) (overlay.Answer, error) {
	if responder, ok := overlay.As[overlay.Responder](t.Table); ok {
		return responder.Respond(from, question)
	}
	return overlay.Answer{}, errors.New("the overlay takes no such message")
}
