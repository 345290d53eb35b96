using RegionRegistry.Keys;

namespace RegionRegistry.Registries;

/// <summary>What a caller's two entries establish: the caller's keys, and when the first entry expires.</summary>
internal sealed class VerifiedEntries(PublicKey[] keys, double expires)
{
    public PublicKey[] Keys => keys;

    public double Expires => expires;
}
