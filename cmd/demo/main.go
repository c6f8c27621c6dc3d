// Command demo shows Ringway at work on a network that it starts on 127.0.0.1.
package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := newCommand().ExecuteContext(ctx)
	stop()
	if err != nil {
		os.Exit(1)
	}
}

func newCommand() *cobra.Command {
	var (
		hosts int
		name  string
	)
	command := &cobra.Command{
		Use:   "demo",
		Short: "Take a tour of Ringway on a local network",
		Long: "Starts a network on 127.0.0.1, shares the demo's own source files, finds and fetches them\n" +
			"from other hosts, searches their names, sends a message by key, crashes some hosts and finds the files again.",
		Args:         cobra.NoArgs,
		SilenceUsage: true,
		RunE: func(command *cobra.Command, _ []string) error {
			chosen, err := overlaySettings{}.named(name)
			if err != nil {
				return err
			}
			return runTour(command.Context(), command.OutOrStdout(), hosts, chosen)
		},
	}
	command.Flags().IntVar(&hosts, "hosts", 24, "size of the network")
	command.Flags().StringVar(&name, "overlay", "pon", "one of "+overlayNames)
	command.AddCommand(newSimCommand())
	return command
}
