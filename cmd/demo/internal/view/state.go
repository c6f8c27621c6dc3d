package view

import (
	"cmp"
	"maps"
	"net/http"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/cmd/demo/internal/lab"
	"github.com/ringway-p2p/ringway/internal/catalogue"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

type state struct {
	ring
	Conditions string `json:"conditions"`
	// Second is the overlay that the hosts run too, and Others are those that they could.
	Second *ring    `json:"second,omitempty"`
	Others []string `json:"others"`
}

// A ring is the hosts as one overlay has them.
type ring struct {
	Overlay  string `json:"overlay"`
	Protocol string `json:"protocol"`
	// Peers are in ring order.
	Peers []*peerState `json:"peers"`
	// Rings counts the groups of hosts that have no neighbour in another.
	Rings int `json:"rings"`
}

type peerState struct {
	ID peer.ID `json:"id"`
	// Index is -1 for a peer that is not the testnet's, or a dead one that is still a link.
	Index      int       `json:"index"`
	PID        int       `json:"pid,omitempty"`
	Far        bool      `json:"far,omitempty"`
	Silent     bool      `json:"silent,omitempty"`
	Share      float64   `json:"share"`
	Records    int       `json:"records"`
	Requests   uint64    `json:"requests"`
	Neighbours []peer.ID `json:"neighbours"`
	Links      []peer.ID `json:"links"`
	position   overlay.Position
}

func (s server) state(*http.Request) (state, error) {
	own := s.net.Config.Overlay
	result := state{ring: s.ringOf(own), Conditions: s.conditions}
	result.Others = slices.DeleteFunc(catalogue.Names(), func(name string) bool { return name == own })
	if name := s.net.Second(); name != "" {
		second := s.ringOf(name)
		result.Second = &second
	}
	return result, nil
}

func (s server) ringOf(name string) ring {
	result, hosts, peers := ring{Overlay: name}, s.net.Hosts(), make(map[peer.ID]*peerState)
	for i, table := range lab.Tables(hosts, name) {
		h := hosts[i]
		if table.Protocol == "" && !h.IsSilent() {
			continue
		}
		p := &peerState{ID: h.ID, Index: h.Index, PID: h.PID, Far: s.net.IsFar(h), Share: table.Share, Records: table.Records, Requests: table.Requests, position: table.Position}
		if p.Silent = h.IsSilent(); p.position == "" {
			p.position = overlay.Hash(h.ID)
		}
		for _, l := range table.Links {
			if peers[l.ID] == nil {
				peers[l.ID] = &peerState{ID: l.ID, Index: -1, position: l.Position}
			}
			if l.Neighbour {
				p.Neighbours = append(p.Neighbours, l.ID)
			} else {
				p.Links = append(p.Links, l.ID)
			}
		}
		peers[p.ID], result.Protocol = p, cmp.Or(table.Protocol, result.Protocol)
	}
	result.Peers = slices.SortedFunc(maps.Values(peers), func(a, b *peerState) int { return cmp.Or(cmp.Compare(a.position, b.position), cmp.Compare(a.ID, b.ID)) })
	result.Rings = countRings(peers)
	return result
}

// countRings takes two hosts for neighbours if both say so.
func countRings(peers map[peer.ID]*peerState) (rings int) {
	seen := make(map[peer.ID]bool)
	var visit func(*peerState)
	visit = func(p *peerState) {
		seen[p.ID] = true
		for _, id := range p.Neighbours {
			if !seen[id] && slices.Contains(peers[id].Neighbours, p.ID) {
				visit(peers[id])
			}
		}
	}
	for _, p := range peers {
		if p.Index >= 0 && !p.Silent && !seen[p.ID] {
			rings++
			visit(p)
		}
	}
	return rings
}
