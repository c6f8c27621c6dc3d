// Command demo shows Ringway at work: a tour, a node to operate, peers that share files
// and chat, a testnet with a live view, and the simulator.
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/ringway-p2p/ringway/internal/catalogue"
)

func main() {
	command := newCommand()
	command.SilenceErrors = true
	err := command.ExecuteContext(untilSignalled())
	if errors.Is(err, context.Canceled) {
		command.PrintErrln("Stopped.")
	} else if err != nil {
		command.PrintErrln("Error:", err)
	}
	os.Exit(exitCode(err))
}

// An exitError has an exit code other than 1.
type exitError struct {
	error
	code int
}

func (e exitError) Unwrap() error { return e.error }

func exitCode(err error) int {
	if err == nil {
		return 0
	}
	exit := exitError{code: 1}
	errors.As(err, &exit)
	return exit.code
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
		Version:           version(),
		Args:              cobra.NoArgs,
		PersistentPreRunE: readEnvironment,
		SilenceUsage:      true,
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
	command.SetUsageTemplate(command.UsageTemplate() + environmentHelp)
	command.AddCommand(newNodeCommand(), newStatusCommand(), newRoutingCommand(), newShareCommand(), newFindCommand(), newGetCommand(),
		newChatCommand(), newTestnetCommand(), newHostCommand(), newSimCommand())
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
