using System.Net;
using System.Net.Sockets;

namespace RegionRegistry.Registries;

/// <summary>Whom a lookup is charged to: an IPv4 address, an IPv6 /64, or all who gave no address.</summary>
internal readonly record struct Requester(IPAddress? Network)
{
    public static Requester Of(IPAddress? address) => new(address switch
    {
        { IsIPv4MappedToIPv6: true } => address.MapToIPv4(),

        // One subscriber usually has a whole /64, and could otherwise pose as any number of addresses.
        { AddressFamily: AddressFamily.InterNetworkV6 } => new([.. address.GetAddressBytes()[..8], .. new byte[8]]),
        _ => address,
    });
}
