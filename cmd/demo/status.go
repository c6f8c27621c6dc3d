package main

import (
	"github.com/spf13/cobra"

	"github.com/ringway-p2p/ringway/cmd/demo/internal/operator"
	"github.com/ringway-p2p/ringway/cmd/demo/internal/screen"
)

func newStatusCommand() *cobra.Command {
	var json bool
	command := &cobra.Command{
		Use:   "status URL",
		Short: "Say how a node is, and what is wrong with it",
		Long:  "Asks a node that runs with --http. It fails only if the node does not answer: /readyz is for probes.",
		Args:  oneArgument("the URL of a node's --http"),
		RunE: func(command *cobra.Command, args []string) error {
			report, err := operator.Fetch(command.Context(), args[0])
			switch {
			case err != nil:
				return err
			case json:
				return screen.WriteJSON(command.OutOrStdout(), report)
			}
			return report.Print(command.OutOrStdout())
		},
	}
	command.Flags().BoolVar(&json, "json", false, "print the status document as a line of JSON")
	return command
}
