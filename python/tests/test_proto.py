import grpc
from conftest import Cluster
from google.protobuf.descriptor_pb2 import FileDescriptorProto
from google.protobuf.text_format import MessageToString
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase

from yoregraph._proto import yoregraph_pb2 as pb


def declarations(file: FileDescriptorProto) -> list[str]:
    """Return a file's lines, without what depends on the generator."""
    text = "".join(MessageToString(part) for part in [*file.message_type, *file.enum_type, *file.service])
    return [line for line in text.splitlines() if "json_name" not in line]


def test_the_generated_messages_are_the_servers(cluster: Cluster) -> None:
    with grpc.insecure_channel(cluster.addresses.split(",")[0], [("grpc.enable_http_proxy", 0)]) as channel:
        served = ProtoReflectionDescriptorDatabase(channel).FindFileContainingSymbol("yoregraph.v1.GraphService")
    generated = FileDescriptorProto.FromString(pb.DESCRIPTOR.serialized_pb)
    assert declarations(generated) == declarations(served), "run python/scripts/generate"
