package store

import (
	"strings"

	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A Slot names the place of one entry. Slots sort by position, kind, key and
// author, so an arc of the ring and the records of a key are both ranges.
type Slot string

// A Range runs from From up to, but without, To. An empty To is the end.
type Range struct {
	From, To Slot
}

// Contains reports whether the slot lies in the range.
func (r Range) Contains(s Slot) bool {
	return r.From <= s && (r.To == "" || s < r.To)
}

// ArcRanges returns the slots on an arc: two ranges if it passes zero.
func ArcRanges(arc overlay.Arc) []Range {
	from, to := Slot(terminated(string(arc.From))), Slot(terminated(string(arc.To)))
	switch {
	case arc.From == "" || arc.To == "":
		return nil
	case from < to:
		return []Range{{from, to}}
	case from == to:
		return []Range{{}}
	default:
		return []Range{{From: from}, {To: to}}
	}
}

// KeyRange returns the slots of all authors' records of one kind under a key.
func KeyRange(kind pb.Record_Kind, key []byte) Range {
	prefix := keyPrefix(Position(key), kind, key)
	return Range{Slot(prefix), Slot(prefix[:len(prefix)-1] + "\x01")}
}

// Position returns where on the ring the records of a key are kept.
func Position(key []byte) overlay.Position {
	return overlay.Hash(string(key))
}

func keyPrefix(position overlay.Position, kind pb.Record_Kind, key []byte) string {
	return terminated(string(position)) + string([]byte{byte(kind)}) + terminated(string(key))
}

// terminated encodes s so that the order of strings survives whatever is
// appended to them.
func terminated(s string) string {
	return strings.ReplaceAll(s, "\x00", "\x00\xff") + "\x00\x00"
}
