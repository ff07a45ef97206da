package httpapi

import (
	"fmt"

	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/yoregraph/yoregraph/internal/contract/props"
	"github.com/yoregraph/yoregraph/internal/core/literal"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

var operators = map[string]rpc.Operator{
	"=":  rpc.Operator_OPERATOR_EQUAL,
	"<":  rpc.Operator_OPERATOR_LESS,
	"<=": rpc.Operator_OPERATOR_LESS_OR_EQUAL,
	">":  rpc.Operator_OPERATOR_GREATER,
	">=": rpc.Operator_OPERATOR_GREATER_OR_EQUAL,
}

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
	return &rpc.Comparison{Property: condition.Property, Operator: operators[condition.Operator], Value: value}, err
}
