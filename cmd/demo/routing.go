package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	libp2prouting "github.com/libp2p/go-libp2p/core/routing"
	"github.com/spf13/cobra"

	"github.com/ringway-p2p/ringway/cmd/demo/internal/screen"
	"github.com/ringway-p2p/ringway/cmd/demo/internal/station"
	"github.com/ringway-p2p/ringway/cmd/demo/internal/trail"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/routing"
)

const (
	exitNotFound, exitUnknown = 2, 3

	exitHelp = "Exit codes: 0 done; 1 bad input, or a refusal; 2 the network has no such thing;\n" +
		"3 the network could not be reached, or could not say in time."
)

// A query is one run of a routing command.
type query struct {
	peerFlags
	command           *cobra.Command
	timeout, lifetime time.Duration
	// self is known once the client has started.
	self peer.ID
}

// An operation runs once the client has joined.
type operation func(context.Context, *routing.Router) error

// A verb is a routing command.
type verb struct {
	use, short string
	// minArgs and maxArgs bound the arguments. A maxArgs of 0 is no bound.
	minArgs, maxArgs int
	// writes is set if it takes a lifetime, and lasts if it has no time-out by default.
	writes, lasts bool
	// prepare reads the arguments, so that bad ones cost no join.
	prepare func(q *query, args []string) (operation, error)
}

func newRoutingCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "routing",
		Short: "Ask a network for providers, peers, values and names, or write them",
		Long:  "Each command joins as a client, does one thing and leaves. What it writes stays until its lifetime is over.\n\n" + exitHelp,
		Args:  cobra.NoArgs,
		RunE:  func(command *cobra.Command, _ []string) error { return command.Help() },
	}
	var count int
	for _, v := range []verb{
		{use: "provide CID...", short: "Announce that this peer has some content", minArgs: 1, writes: true, prepare: (*query).provide},
		{use: "findprovs CID", short: "List the providers of some content", minArgs: 1, maxArgs: 1,
			prepare: func(q *query, args []string) (operation, error) { return q.findProviders(args[0], count) }},
		{use: "findpeer PEER-ID", short: "List a peer's addresses", minArgs: 1, maxArgs: 1, prepare: (*query).findPeer},
		{use: "closest KEY", short: "List the holders of a CID, a peer ID or any other key, its owner first", minArgs: 1, maxArgs: 1, prepare: (*query).closest},
		{use: "put KEY [VALUE]", short: "Store a value, or else standard input; under /ipns/ and /pk/, VALUE is a file", minArgs: 1, maxArgs: 2, writes: true, prepare: (*query).put},
		{use: "get KEY", short: "Print a key's value", minArgs: 1, maxArgs: 1, prepare: (*query).get},
		{use: "publish NAME [VALUE]", short: "Put a value, or else standard input, under a name; only the same --key or --data replaces it", minArgs: 1, maxArgs: 2, writes: true, prepare: (*query).publish},
		{use: "range [PREFIX]", short: "List the names that begin with a prefix, in byte order", maxArgs: 1, lasts: true, prepare: (*query).list},
		{use: "watch [PREFIX-OR-CID]", short: "Follow the names under a prefix, or the providers of a CID, until stopped", maxArgs: 1, lasts: true, prepare: (*query).watch},
	} {
		sub := v.command()
		if command.AddCommand(sub); sub.Name() == "findprovs" {
			sub.Flags().IntVarP(&count, "num-providers", "n", 0, "stop after so many (default: list all)")
		}
	}
	return command
}

func (v verb) command() *cobra.Command {
	q := new(query)
	q.command = &cobra.Command{
		Use: v.use, Short: v.short, Long: v.short + ".\n\n" + exitHelp,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) < v.minArgs || v.maxArgs > 0 && len(args) > v.maxArgs {
				return fmt.Errorf("give demo routing %s, with quotes round what has spaces", v.use)
			}
			return nil
		},
		RunE: func(command *cobra.Command, args []string) error {
			if v.writes && (q.lifetime < 10*time.Second || q.lifetime > protocol.MaxLifetime) {
				return fmt.Errorf("%v is out of range: give --lifetime 10s to 168h", q.lifetime)
			}
			do, err := v.prepare(q, args)
			if err != nil {
				return err
			}
			return withExitCode(q.run(command.Context(), do))
		},
	}
	q.register(q.command)
	timeout := time.Minute
	if v.lasts {
		timeout = 0
	}
	q.command.Flags().DurationVar(&q.timeout, "timeout", timeout, "time for the whole command, or 0 for no limit")
	if v.writes {
		q.command.Flags().DurationVar(&q.lifetime, "lifetime", 48*time.Hour, "how long the record is kept, from 10s to 168h")
	}
	return q.command
}

func (q *query) run(ctx context.Context, do operation) (err error) {
	if q.timeout != 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, q.timeout)
		defer cancel()
	}
	s, err := q.startClient(ctx, trail.Option)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.Close()) }()
	if q.command.Flags().Changed("lifetime") {
		ctx = routing.ContextWithLifetime(ctx, q.lifetime)
	}
	q.self = s.Host.ID()
	return do(ctx, s.Router)
}

func withExitCode(err error) error {
	switch {
	case errors.Is(err, libp2prouting.ErrNotFound):
		return exitError{err, exitNotFound}
	case errors.Is(err, context.DeadlineExceeded):
		return exitError{fmt.Errorf("%w: try again, or give a longer --timeout", err), exitUnknown}
	case errors.As(err, new(station.NotYetError)), errors.Is(err, routing.ErrCutOff), errors.Is(err, routing.ErrIncomplete):
		return exitError{err, exitUnknown}
	}
	return err
}

// A nothing is routing.ErrNotFound in other words.
type nothing string

func (n nothing) Error() string { return string(n) }
func (nothing) Unwrap() error   { return libp2prouting.ErrNotFound }

// show prints a result as JSON, or else the columns of its line.
func show[Result any](q *query, result Result, columns ...string) error {
	if q.json {
		return screen.WriteJSON(q.command.OutOrStdout(), result)
	}
	for i := range columns {
		columns[i] = screen.Safe(columns[i])
	}
	_, err := io.WriteString(q.command.OutOrStdout(), strings.Join(columns, "\t")+"\n")
	return err
}
