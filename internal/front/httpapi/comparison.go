package httpapi

import (
	"fmt"

	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/yoregraph/yoregraph/internal/contract/props"
	"github.com/yoregraph/yoregraph/internal/core/literal"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

func isComparison(f protoreflect.FieldDescriptor) bool {
	return f.Message() != nil && f.Message().Name() == "Comparison"
}

// parseComparison reads a comparison as the command line spells it, such as amount>1000.
func parseComparison(text string) (*rpc.Comparison, error) {
	condition, err := literal.ParseCondition(text)
	if err != nil {
		return nil, err
	}
	if condition.Operator == "" {
		return nil, fmt.Errorf("%q compares nothing; write it like amount>1000", text)
	}
	value, err := props.ToValue(condition.Property, condition.Value)
	return &rpc.Comparison{Property: condition.Property, Operator: props.Operators[condition.Operator], Value: value}, err
}
