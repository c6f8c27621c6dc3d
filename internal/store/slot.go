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
	from, to := FirstSlot(arc.From), FirstSlot(arc.To)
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
	prefix := keyPrefix(Position(kind, key), kind, key)
	return Range{Slot(prefix), Slot(prefix[:len(prefix)-1] + "\x01")}
}

// NameRange returns the slots of the names from from up to, but without, to. An
// empty to is the end.
func NameRange(from, to string) Range {
	slots := Range{From: FirstSlot(overlay.Position(max(from, "\x00")))}
	if to != "" {
		slots.To = FirstSlot(overlay.Position(to))
	}
	return slots
}

// FirstSlot returns the slot at which a position's entries begin.
func FirstSlot(p overlay.Position) Slot { return Slot(terminated(string(p))) }

// Position returns the position that a slot lies at. It is empty for a
// malformed slot.
func (s Slot) Position() overlay.Position {
	encoded, _, whole := strings.Cut(string(s), "\x00\x00")
	if !whole {
		return ""
	}
	return overlay.Position(strings.ReplaceAll(encoded, "\x00\xff", "\x00"))
}

// Kind returns that of the slot's records.
func (s Slot) Kind() pb.Record_Kind {
	if _, rest, _ := strings.Cut(string(s), "\x00\x00"); rest != "" {
		return pb.Record_Kind(rest[0])
	}
	return pb.Record_UNSPECIFIED
}

// Position returns where on the ring the records of a key are kept. Names are
// not hashed, so that they stay in order.
func Position(kind pb.Record_Kind, key []byte) overlay.Position {
	if kind == pb.Record_NAME {
		return overlay.Position(key)
	}
	return overlay.Hash(string(key))
}

func keyPrefix(position overlay.Position, kind pb.Record_Kind, key []byte) string {
	if kind == pb.Record_NAME {
		key = nil // The position spells it already.
	}
	return terminated(string(position)) + string([]byte{byte(kind)}) + terminated(string(key))
}

// terminated encodes s so that the order of strings survives whatever is
// appended to them.
func terminated(s string) string {
	return strings.ReplaceAll(s, "\x00", "\x00\xff") + "\x00\x00"
}
