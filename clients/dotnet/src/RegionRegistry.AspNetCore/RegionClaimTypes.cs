namespace RegionRegistry.AspNetCore;

/// <summary>The claims of an authenticated caller. The identity's name is <c>region/capability</c>.</summary>
public static class RegionClaimTypes
{
    /// <summary>The id of the caller's region.</summary>
    public const string Region = "region";

    /// <summary>The name of the caller's capability.</summary>
    public const string Capability = "capability";

    /// <summary>The URL of the registry that lists the caller.</summary>
    public const string Registry = "registry";
}
