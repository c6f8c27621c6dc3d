package store

import "errors"

// ErrQuota is returned for an author that has more than its share of a store.
var ErrQuota = errors.New("the record's author has used up its share of a holder's store: withdraw records, or raise WithStoreLimit on every peer")

// The shares of the capacity that one author, and all values together, may grow
// to once the store is half full.
const authorShare, valueShare = 64, 4

// repairShare is closed to new writes, so that a holder can still take those that it missed.
const repairShare = 16

func (s *Store) account(e *Entry, growth int64) {
	if s.byAuthor == nil {
		s.byAuthor = make(map[string]int64)
	}
	author := string(e.Record.GetAuthor())
	s.size += growth
	if s.byAuthor[author] += growth; s.byAuthor[author] == 0 {
		delete(s.byAuthor, author)
	}
}

// CheckQuota says whether an entry may enter the network. The first half of the store goes
// to whoever comes, so that no one author can fill it and none is held back early.
func (s *Store) CheckQuota(e *Entry) error {
	if s.size+e.size() <= s.capacity/2 {
		return nil
	}
	growth, share := e.size(), s.capacity/authorShare
	if old := s.Get(e.Slot); old != nil {
		growth -= old.size()
	}
	if len(e.Record.GetAuthor()) == 0 {
		share = s.capacity / valueShare
	}
	switch {
	case growth <= 0:
	case s.byAuthor[string(e.Record.GetAuthor())]+growth > share:
		return ErrQuota
	case s.size+growth > s.capacity-s.capacity/repairShare:
		return ErrFull
	}
	return nil
}
