// Command demo shows Ringway at work: a tour, peers that share files and chat, a
// testnet with a live view, and the simulator.
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/ringway-p2p/ringway/internal/catalogue"
)

func main() {
	signals := []os.Signal{os.Interrupt, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) {
		signals = append(signals, syscall.SIGHUP)
	}
	ctx, stop := signal.NotifyContext(context.Background(), signals...)
	// A second signal then ends a goodbye that takes too long.
	context.AfterFunc(ctx, stop)
	command := newCommand()
	command.SilenceErrors = true
	switch err := command.ExecuteContext(ctx); {
	case err == nil:
		return
	case errors.Is(err, context.Canceled):
		command.PrintErrln("Stopped.")
	default:
		command.PrintErrln("Error:", err)
	}
	os.Exit(1)
}

func newCommand() *cobra.Command {
	var (
		hosts   int
		name    string
		timeout time.Duration
	)
	command := &cobra.Command{
		Use:   "demo",
		Short: "Take a tour of Ringway on a local network",
		Long: "Starts a network on 127.0.0.1, shares the demo's own source files, finds and fetches them\n" +
			"from other hosts, searches their names, sends a message by key, crashes some hosts and finds the files again.",
		Args:         cobra.NoArgs,
		SilenceUsage: true,
		RunE: func(command *cobra.Command, _ []string) error {
			chosen, err := catalogue.Settings{}.Named(name)
			if err != nil {
				return err
			}
			// A second for each host ends the default tour within half a minute.
			ctx, cancel := context.WithTimeout(command.Context(), cmp.Or(timeout, time.Duration(max(hosts, tourHosts))*time.Second))
			defer cancel()
			if err = runTour(ctx, command.OutOrStdout(), hosts, chosen); errors.Is(err, context.DeadlineExceeded) {
				return fmt.Errorf("%w: on a slow or busy machine, give a longer --timeout", err)
			}
			return err
		},
	}
	command.Flags().IntVar(&hosts, "hosts", tourHosts, "size of the network")
	command.Flags().DurationVar(&timeout, "timeout", 0, "time for the whole tour (default: a second for each host, and at least 24)")
	command.Flags().StringVar(&name, "overlay", "pon", "one of "+catalogue.Help())
	command.AddCommand(newNodeCommand(), newShareCommand(), newFindCommand(), newGetCommand(), newChatCommand(), newTestnetCommand(), newSimCommand())
	return command
}

func oneArgument(what string) cobra.PositionalArgs {
	return func(_ *cobra.Command, args []string) error {
		if len(args) != 1 {
			return fmt.Errorf("give one argument, in quotes if it has spaces: %s", what)
		}
		return nil
	}
}
