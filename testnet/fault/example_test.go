package fault_test

import (
	"fmt"

	"github.com/ringway-p2p/ringway/testnet/fault"
	"github.com/ringway-p2p/ringway/testnet/sim"
)

// No lie of one peer falsifies an answer.
func ExampleLies() {
	net := sim.New(sim.Config{Seed: 1})
	defer net.Close()
	if err := net.Grow(5); err != nil {
		panic(err)
	}
	if _, err := net.PutValue(1, "key", []byte("true")); err != nil {
		panic(err)
	}
	for _, lie := range fault.Lies()[:2] {
		_ = net.SetLie(0, lie)
		value, _, _ := net.GetValue(2, "key")
		fmt.Println(lie, string(value))
	}
	// Output:
	// DenyRecords true
	// ForgetWrites true
}

func ExampleLine() {
	home := fault.Line{Uplink: 2_000_000, Loss: 0.02}
	fmt.Println(home.Validate(), fault.Line{Loss: 2}.Validate() != nil)
	// Output: <nil> true
}
