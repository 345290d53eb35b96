namespace RegionRegistry.Registries;

/// <summary>The two names that a token claims, written as <c>prod/api</c>.</summary>
internal readonly record struct CallerId(string Region, string Capability)
{
    public override string ToString() => $"{Region}/{Capability}";
}
